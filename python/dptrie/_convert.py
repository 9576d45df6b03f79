"""The rarer types of patterns, which the native module hands here to have them made plain."""

from __future__ import annotations

import array
import operator
import re
from collections.abc import Mapping
from typing import Any


def encoded(text: str) -> bytes:
    """UTF-8, in which a surrogate stands for the byte that it escapes, or else becomes U+FFFD."""
    return re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", text).encode("utf-8", "surrogateescape")


def check_token(token: Any) -> None:
    """Fails unless this item of a list is an integer."""
    if isinstance(token, bool) or not hasattr(token, "__index__"):
        raise TypeError(
            f"a list is one pattern of token numbers, and this one holds {type(token).__name__}; "
            "pass several patterns to a batch method, such as count_batch"
        )
    operator.index(token)


def plain(value: Any) -> str | bytes | list[int]:
    """What a buffer, a range or a scalar of pyarrow stands for."""
    if isinstance(value, (bytearray, memoryview)):
        is_bytes = memoryview(value).itemsize == 1
        return bytes(value) if is_bytes else list(value)
    if isinstance(value, (range, array.array)):
        return list(value)
    for method in ("as_py", "to_pylist"):
        if hasattr(value, method):
            value = getattr(value, method)()
            if isinstance(value, (str, bytes, list)):
                return value
    raise TypeError(f"expected a str, bytes or token numbers, and not {type(value).__name__}")


def _packed(tokens: Any) -> bytes:
    import numpy as np

    if tokens.size > 0:
        if tokens.dtype.kind not in "iu":
            raise TypeError(f"tokens are integers, and this array holds {tokens.dtype}")
        if not np.can_cast(tokens.dtype, np.uint32) and (tokens.min() < 0 or tokens.max() >> 32):
            raise ValueError("a token is not a number from 0 to 2**32 - 1")
    packed: bytes = tokens.astype(np.uint32, copy=False).tobytes()
    return packed


def packed_pattern(tokens: Any) -> bytes:
    """An array as 32-bit numbers."""
    import numpy as np

    if tokens.ndim != 1:
        raise TypeError(
            f"a pattern is an array of one dimension, and this has {tokens.ndim}; "
            "pass a matrix to a batch method, such as count_batch"
        )
    return _packed(np.asarray(tokens))


def packed_rows(patterns: Any) -> tuple[bytes, int, int] | None:
    """A matrix as 32-bit numbers, with its rows and the bytes of one. Other batches give None."""
    if isinstance(patterns, Mapping) or hasattr(patterns, "columns"):
        raise TypeError(f"a batch is one column of a {type(patterns).__name__}, and not all of it")
    if getattr(patterns, "ndim", None) != 2:
        return None
    import numpy as np

    matrix = np.asarray(patterns)
    return _packed(matrix), matrix.shape[0], 4 * matrix.shape[1]
