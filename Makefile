PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
DEV := .venv/installed-dev
PROGRAMS := .venv/programs/installed
TEST_NEEDS := tests/node/node_modules clients/typescript/node_modules .venv/model $(PROGRAMS)
REAL_NEEDS := .venv/real/ollama/installed .venv/real/llama.cpp/installed .venv/real/chat-model \
	.venv/real/whisper.cpp/installed .venv/real/speech-model.bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
COMPILE := uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate -q
QUESTION ?= When is the launch, and why was it moved?

.PHONY: demo install lint check test test-real bench stubs docs clients baseline lock

# Answers a question about a scratch copy of the sample journal.
demo: $(INSTALLED)
	@rm -rf .demo && cp -R examples/journal .demo
	$(BIN)/cortex run --journal .demo "$(QUESTION)"

install: $(INSTALLED)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The quick loop.
check: lint $(TEST_NEEDS)
	$(BIN)/pytest -q -n 3 --dist loadfile -m "not mesh"

test: lint $(TEST_NEEDS)
	$(BIN)/pytest -q -n 2 --dist loadfile

# Cortex against real model servers, which the two targets above leave out.
test-real: $(DEV) $(REAL_NEEDS)
	$(BIN)/pytest -q tests/real

# Cortex beside its peers, and then under load. About a quarter of an hour on an idle machine.
bench: $(DEV) $(PROGRAMS) .venv/model .bench/agno/installed .bench/langgraph/installed
	$(BIN)/python -m benchmarks.compare --peers .bench --chart .bench/chart.svg
	$(BIN)/python -m benchmarks.limits

.bench/%/installed: benchmarks/peers/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check -r $<
	@touch $@

# After a change in protos/.
stubs: $(DEV)
	$(BIN)/python scripts/generate_stubs.py

# After a change in protos/, or to a command's options or help.
docs: $(DEV)
	$(BIN)/python scripts/generate_reference.py

# The TypeScript and Go clients, which git ignores. For one of them: make clients ONLY=go
clients: $(DEV) clients/typescript/node_modules
	$(BIN)/python scripts/generate_clients.py $(ONLY)

# At a release, and only then: the contract that `buf breaking` holds the protos to.
baseline: $(DEV)
	$(BIN)/buf build protos --exclude-source-info --output protos/released.binpb

# After a change to the dependencies in pyproject.toml. Needs uv.
lock:
	$(COMPILE) --all-extras --output-file requirements-dev.lock
	$(COMPILE) --constraint requirements-dev.lock --output-file requirements.lock
	$(COMPILE) --extra cluster --constraint requirements-dev.lock --output-file requirements-cluster.lock

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Cortex needs Python 3.11 or newer. Name one with: make PYTHON=python3.12")'
	@echo "Installing into .venv. The first time takes a minute or two."
	@$(PYTHON) -m venv .venv
	@$(PIP) -r requirements.lock
	@$(PIP) --no-deps -e .
	@$(BIN)/python -m compileall -q clients/cli clients/python services
	@touch $@

$(DEV): $(INSTALLED) requirements-dev.lock
	@$(PIP) -r requirements-dev.lock
	@touch $@

$(PROGRAMS): scripts/install_programs.sh | $(DEV)
	@$< $(@D)
	@touch $@

# The embedding model, fetched once for all tests. Without a network, its tests skip.
.venv/model: | $(DEV)
	-@$(BIN)/hf download --quiet --local-dir $@.part Xenova/all-MiniLM-L6-v2 \
		onnx/model_quantized.onnx tokenizer.json config.json >/dev/null && mv $@.part $@

# A server that cannot be installed is looked for on PATH, and failing that its tests skip.
.venv/real/%/installed: scripts/install_server.sh | $(DEV)
	-@$< $(@D) && touch $@

# The model that the real servers run. Without a network, their tests skip.
.venv/real/chat-model: | $(DEV)
	-@$(BIN)/hf download --quiet --local-dir $@.part HuggingFaceTB/SmolLM2-135M-Instruct \
		model.safetensors config.json tokenizer.json tokenizer_config.json \
		special_tokens_map.json >/dev/null && mv $@.part $@

# Likewise for the Whisper server.
.venv/real/speech-model.bin: scripts/convert_whisper.py | $(DEV)
	-@$(BIN)/hf download --quiet --local-dir $@.hub openai/whisper-tiny \
		model.safetensors config.json vocab.json >/dev/null && \
		$(BIN)/python $< $@.hub $@.part && mv $@.part $@ && rm -r $@.hub

# Servers written by others to test against, and the TypeScript client's tools.
# Without Node, their tests skip.
%/node_modules: %/package.json
	@if command -v npm >/dev/null; then cd $* && \
		npm install --silent --ignore-scripts --no-package-lock --no-audit --no-fund && \
		touch node_modules; fi
