"""The encodings that a file's first bytes give away."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    """Tell the encoding by the byte-order mark, or by the NUL that UTF-16 sets beside every ASCII letter."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[:16:2]
    odd = start[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
