"""Arrow arrays to and from numpy's, by their buffers.

Arrow's own conversions load pandas wherever it is installed, which takes longer than reading a day's log.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from drivers.arrays import Bools


def to_arrow(kind: Any, values: NDArray[Any], known: Bools | None = None) -> Any:
    validity = None if known is None or known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(np.ascontiguousarray(values))])


def texts_to_arrow(texts: Sequence[str]) -> Any:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, *map(pa.py_buffer, (offsets, b"".join(encoded)))]
    )


def to_numpy(array: Any, dtype: DTypeLike) -> NDArray[Any]:
    """Return a view, in which a null is any value."""
    return np.frombuffer(array.buffers()[1], dtype)[array.offset :][: len(array)]


def known_in(array: Any) -> Bools:
    return _bits(array, 0) if array.null_count else np.ones(len(array), np.bool_)


def true_in(array: Any) -> Bools:
    return _bits(array, 1) & known_in(array)


def _bits(array: Any, buffer: int) -> Bools:
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits[array.offset :][: len(array)].view(np.bool_)
