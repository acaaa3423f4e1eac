# One image for all five services: `cortex serve SERVICE` chooses.
FROM python:3.11-slim-bookworm AS build

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 HF_HUB_DISABLE_TELEMETRY=1
WORKDIR /source

# Dependencies and the model come first, so that a change to the source reuses their layer.
COPY requirements-cluster.lock ./
RUN python -m venv /opt/cortex \
    && /opt/cortex/bin/pip install -r requirements-cluster.lock \
    && /opt/cortex/bin/hf download --quiet --local-dir /opt/cortex/model Xenova/all-MiniLM-L6-v2 \
        onnx/model_quantized.onnx tokenizer.json config.json \
    && chmod -R a+rX /opt/cortex/model

COPY pyproject.toml README.md ./
COPY clients/cli clients/cli
COPY clients/python clients/python
COPY services services
COPY talent talent
RUN /opt/cortex/bin/pip install --no-deps .

FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --user-group --create-home cortex
COPY --from=build /opt/cortex /opt/cortex

ENV PATH=/opt/cortex/bin:$PATH
ENV HOME=/home/cortex
ENV CORTEX_EMBEDDINGS=/opt/cortex/model
ENV HF_HUB_OFFLINE=1

# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /home/cortex
ENTRYPOINT ["cortex"]
CMD ["--help"]
