"""From bytes to text."""

import math

from charset_normalizer import from_bytes

# A few letters cannot tell one code page from another: a Western "µV" is valid Russian and Chinese
# too. So only Unicode and the Western pages compete, and the user names any other.
_OF_FIELDS = ("utf_8", "utf_16", "utf_32", "cp1252", "latin_1")
_OF_FILES = (*_OF_FIELDS, "utf_16_le", "utf_16_be")  # in which any short text would be valid
_JUDGED_BYTES = 4096  # shorter text is padded, or one symbol would count as a wrong encoding


def encoding_of(
    head: bytes, encoding: str | None = None, among: tuple[str, ...] = _OF_FILES
) -> str:
    """Return the encoding of a file that begins with these bytes, unless one is given."""
    if encoding is not None:
        return encoding
    sample = head.ljust(_JUDGED_BYTES)
    matches = from_bytes(sample, 1, _JUDGED_BYTES, threshold=math.inf, cp_isolation=list(among))
    # The ranking takes many symbols for a mess, and so prefers "âˆ’" to a minus sign. But text in
    # another encoding is hardly ever valid UTF-8 with characters of several bytes.
    return max(matches, key=lambda m: m.encoding == "utf_8" and m.multi_byte_usage > 0).encoding


def text_of(raw: bytes, encoding: str | None = None) -> str:
    """Decode a header or a note."""
    return raw.decode(encoding_of(raw, encoding, _OF_FIELDS), "replace").lstrip("\ufeff")
