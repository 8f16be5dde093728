"""Text from bytes, in the encodings in which people save it."""

from __future__ import annotations

from os import PathLike

from charset_normalizer import from_bytes

from volpde._core.errors import InputError

# Of the encodings that the manual names, only the wide ones have zero bytes.
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decode(data: bytes, path: str | PathLike[str], notes: list[str]) -> str:
    """Text with `\\n` line ends from UTF-8, UTF-16, UTF-32 or Windows-1252. `notes` say if it was the last."""
    # Tables are full of symbols, which its defaults take for garbled text, so that valid UTF-8 can rank second.
    matches = from_bytes(data, cp_isolation=_WIDE if 0 in data else _NARROW, threshold=100)
    found = min(matches, key=lambda match: match.encoding == "cp1252", default=None)
    if found is None or "\0" in str(found):
        raise InputError("is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text.", file=path)
    if found.encoding == "cp1252":
        notes.append("the encoding is not UTF-8 and was taken to be Windows-1252: if text is garbled, save it as UTF-8")
    return str(found).replace("\r\n", "\n").replace("\r", "\n")
