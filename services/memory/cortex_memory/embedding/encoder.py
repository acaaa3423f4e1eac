"""Turning text into a vector with ONNX Runtime. Slow to import."""

import hashlib

import numpy as np
import onnxruntime  # type: ignore[import-untyped]
from numpy.typing import NDArray
from tokenizers import Tokenizer, Truncation

from .model_files import ModelFiles

_TOKENS = 256
# More than those tokens can span, so that a megabyte is not tokenized to be thrown away.
_CHARACTERS = 4000


class Encoder:
    """Any number of threads may use it at once."""

    def __init__(self, files: ModelFiles) -> None:
        digest = hashlib.sha256()
        for path in (files.network, files.tokenizer):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        self.digest = digest.hexdigest()

        tokenizer = Tokenizer.from_file(str(files.tokenizer))
        tokenizer.padding = None
        tokenizer.truncation = Truncation(max_length=_TOKENS)
        self._tokenizer = tokenizer.compile()
        self._unknown = self._tokenizer.token_to_id("[UNK]")

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # The caller's own thread: there is no pool to spin.
        options.log_severity_level = 3
        self._session = onnxruntime.InferenceSession(
            str(files.network), options, providers=["CPUExecutionProvider"]
        )
        self._inputs = [each.name for each in self._session.get_inputs()]
        self.encode("A model that cannot embed fails here.")

    def encode(self, text: str) -> NDArray[np.float32]:
        """A unit vector, or zeros for text that the model cannot read.

        One text at a time: in a batch, a quantized model's result depends on the other texts.
        """
        tokens = self._tokenizer.encode(text[:_CHARACTERS]).ids
        ids = np.array([tokens], np.int64)
        given = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        output = self._session.run(None, {name: given[name] for name in self._inputs})[0][0]
        vector: NDArray[np.float32] = np.atleast_2d(output).mean(axis=0, dtype=np.float32)
        # Texts in a script that the model lacks would all look alike. Two tokens mark the ends.
        if 2 * sum(token == self._unknown for token in tokens) >= len(tokens) - 2:
            return np.zeros_like(vector)
        return vector / np.float32(np.linalg.norm(vector))
