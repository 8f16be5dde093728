"""Text from bytes, in the encodings in which people save it."""

from __future__ import annotations

import codecs
from os import PathLike

from volpde._core.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, path: str | PathLike[str], notes: list[str] | None = None) -> str:
    """Text with `\\n` line ends from UTF-8, UTF-16 or UTF-32, or failing those Windows-1252, which `notes` then say."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:400]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if notes is not None:
            start = max(text.rfind("\n", 0, error.start) + 1, error.start - 20)
            example = text[start : start + 40].partition("\n")[0].strip()
            notes.append(
                f"the encoding is not UTF-8 and was taken to be Windows-1252: if {shown(example)} is garbled,"
                " save the file as UTF-8"
            )
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.", file=path)
    return text.replace("\r\n", "\n").replace("\r", "\n")
