"""Arrays as base64 text. In a large cluster, the controller has no time to parse a JSON number for every entry."""

import binascii

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.messages import Refusal

INDEX, AMOUNT = np.dtype("<u4"), np.dtype("<f4")
MAX_AMOUNT = 1e18


def pack(values: Ints | Floats, kind: np.dtype) -> str:
    return binascii.b2a_base64(values.astype(kind).tobytes(), newline=False).decode()


def indices(name: str, text: str, limit: int) -> Ints:
    values = _unpack(name, text, INDEX).astype(np.intp)
    if values.max(initial=0) >= limit:
        raise Refusal("malformed", f"{name}: {values.max()} is out of range; each must be below {limit}")
    return values


def amounts(name: str, text: str, count: int) -> Floats:
    values = _unpack(name, text, AMOUNT)
    if len(values) != count:
        raise Refusal("malformed", f"{name}: it holds {len(values)} numbers, and has to hold {count}")
    if not ((values >= 0) & (values <= MAX_AMOUNT)).all():
        raise Refusal("malformed", f"{name}: each number must be from 0 to {MAX_AMOUNT:g}")
    return values.astype(np.float64)


def _unpack(name: str, text: str, kind: np.dtype) -> np.ndarray:
    try:
        return np.frombuffer(binascii.a2b_base64(text, strict_mode=True), kind)
    except ValueError:
        raise Refusal("malformed", f"{name}: send base64 of {kind.itemsize}-byte numbers") from None
