"""Convert a Whisper model from Hugging Face's format to whisper.cpp's, without PyTorch.

Usage: convert_whisper.py FOLDER OUTPUT

FOLDER holds model.safetensors, config.json and vocab.json.
"""

import json
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

HEADER = (
    "vocab_size",
    "max_source_positions",
    "d_model",
    "encoder_attention_heads",
    "encoder_layers",
    "max_target_positions",
    "d_model",
    "decoder_attention_heads",
    "decoder_layers",
    "num_mel_bins",
)
# Applied in this order.
RENAMES = {
    "model.": "",
    "encoder.layer_norm": "encoder.ln_post",
    "embed_positions.weight": "positional_embedding",
    "embed_tokens": "token_embedding",
    "layers": "blocks",
    "self_attn": "attn",
    "encoder_attn": "cross_attn",
    "final_": "mlp_",
    "layer_norm": "ln",
    "q_proj": "query",
    "k_proj": "key",
    "v_proj": "value",
    "out_proj": "out",
    "fc1": "mlp.0",
    "fc2": "mlp.2",
}


def convert(folder: Path) -> Iterator[bytes]:
    config = json.loads((folder / "config.json").read_bytes())
    # The last number says that weights have 16 bits.
    yield b"lmgg" + integers(*(config[key] for key in HEADER), 1)
    filters = mel_filters(config["num_mel_bins"])
    yield integers(*filters.shape) + filters.astype("<f4").tobytes()
    tokens = vocabulary(folder / "vocab.json")
    yield integers(len(tokens)) + b"".join(integers(len(token)) + token for token in tokens)
    for name, values in tensors(folder / "model.safetensors"):
        for old, new in RENAMES.items():
            name = name.replace(old, new)
        is_half = name.endswith(".weight") and values.ndim > 1
        shape = (*values.shape, 1) if "conv" in name and values.ndim == 1 else values.shape
        yield integers(len(shape), len(name), is_half, *reversed(shape)) + name.encode()
        yield values.astype("<f2" if is_half else "<f4").tobytes()


def integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def mel_filters(count: int) -> np.ndarray:
    """Triangles of equal area up to 8 kHz, on a scale that is linear below 1 kHz (15 mels)."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(8) / step, count + 2)
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp((mels - 15) * step))
    hertz = np.linspace(0, 8000, 201)
    triangles = (edges[first : first + 3] for first in range(count))
    return np.array([np.interp(hertz, t, [0, 2 / (t[2] - t[0]), 0]) for t in triangles])


def vocabulary(path: Path) -> list[bytes]:
    """In the file, the bytes that do not print are spelt as the characters from U+0100 on."""
    hidden = [byte for byte in range(256) if byte == 32 or not chr(byte).isprintable()]
    spelling = dict(enumerate(hidden, 256))
    ids = json.loads(path.read_bytes())
    return [token.translate(spelling).encode("latin-1") for token in sorted(ids, key=ids.get)]


def tensors(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    data = np.memmap(path, mode="r")
    body = 8 + int.from_bytes(data[:8].tobytes(), "little")
    for name, entry in json.loads(data[8:body].tobytes()).items():
        if name.startswith("model."):
            start, end = entry["data_offsets"]
            kind = {"F32": "<f4", "F16": "<f2"}[entry["dtype"]]
            yield name, data[body + start : body + end].view(kind).reshape(entry["shape"])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with open(sys.argv[2], "wb") as output:
        output.writelines(convert(Path(sys.argv[1])))
