"""Finding an embedding model's files. Run with `python -m` and a model's name, it fetches them.

Fetching is a process of its own so that it outlives a short command, whose successor finds the
model in the hub's cache.
"""

import re
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from cortex._locks import try_lock
from cortex_common.errors import NotReady

_TOKENIZER = "tokenizer.json"
_NETWORKS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model.onnx")
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_LONGEST_FETCH_SECONDS = 1800


@dataclass(frozen=True)
class ModelFiles:
    network: Path
    tokenizer: Path


def find(model: str) -> ModelFiles | None:
    """The files of a folder or a hub name, or None if they must be fetched. Uses no network."""
    folder = Path(model).expanduser()
    if folder.is_dir() or not _HUB_NAME.fullmatch(model):
        if files := _in_folder(folder):
            return files
        raise NotReady(
            f"{folder} is not a folder with {_TOKENIZER} and one of {', '.join(_NETWORKS)}. "
            "Set CORTEX_EMBEDDINGS to such a folder, a name on the hub, or off"
        )
    from huggingface_hub import try_to_load_from_cache

    cached = try_to_load_from_cache(model, _TOKENIZER)
    return _in_folder(Path(cached).parent) if isinstance(cached, str) else None


def fetch(model: str) -> None:
    """Returns when the files are there, or at once if another process is fetching them."""
    fetcher = subprocess.run(
        [sys.executable, "-P", "-m", __name__, model],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    )
    if fetcher.returncode:
        cause = fetcher.stdout.strip() or f"the download ended with status {fetcher.returncode}"
        raise NotReady(f"{cause}. Check the name and the network, or set CORTEX_EMBEDDINGS=off")


def _in_folder(folder: Path) -> ModelFiles | None:
    network = next((folder / name for name in _NETWORKS if (folder / name).is_file()), None)
    if network and (folder / _TOKENIZER).is_file():
        return ModelFiles(network, folder / _TOKENIZER)
    return None


def _download(model: str) -> None:
    from huggingface_hub import constants, hf_hub_download
    from huggingface_hub.errors import RemoteEntryNotFoundError

    locks = Path(constants.HF_HUB_CACHE, ".locks")
    locks.mkdir(parents=True, exist_ok=True)
    with (locks / f"cortex--{model.replace('/', '--')}.lock").open("w") as lock:
        if not try_lock(lock):
            return
        hf_hub_download(model, _TOKENIZER)
        for name in _NETWORKS:
            try:
                hf_hub_download(model, name)
            except RemoteEntryNotFoundError:
                continue
            return
    raise NotReady(f"it has none of {', '.join(_NETWORKS)}")


if __name__ == "__main__":
    signal.alarm(_LONGEST_FETCH_SECONDS)  # Nobody may be left to end it.
    try:
        _download(sys.argv[1])
    except Exception as error:
        print(" ".join(str(error).split()).rstrip(".")[:500])
        sys.exit(1)
