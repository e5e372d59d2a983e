"""From bytes to text."""

from charset_normalizer import from_bytes

# A few letters among many numbers cannot tell one code page from another, and a wrong guess
# could turn the unit µV into something else. So only Unicode and the Western page compete.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def encoding_of(head: bytes) -> str:
    """Return the encoding of a file that begins with these bytes."""
    match = from_bytes(head, cp_isolation=_ENCODINGS, threshold=1.0).best()
    return "utf_8" if match is None or match.encoding == "ascii" else match.encoding
