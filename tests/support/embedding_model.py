"""The real embedding model, which `make test` puts in the virtual environment."""

import sys
from pathlib import Path

import pytest


def model_folder():
    folder = Path(sys.prefix, "model")
    if not (folder / "tokenizer.json").is_file():
        pytest.skip(f"{folder} holds no embedding model: `make test` fetches it")
    return folder
