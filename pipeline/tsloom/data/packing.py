"""Tables of numbers as text, for a model's `config.json`: little-endian float32, in Base64."""

import base64

import numpy as np


def packed(table: np.ndarray) -> str:
    return base64.b64encode(table.astype("<f4").tobytes()).decode()


def unpacked(text: str, rows: int = -1, columns: int = -1) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(rows, columns)
