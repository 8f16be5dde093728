"""Reading text as people save it, and writing files so that nothing is lost."""

from __future__ import annotations

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from volpde.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of `path`, refused if it holds more than `limit` bytes."""
    try:
        with open(path, "rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limit
            data = b"" if too_large else stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=path) from None
    if too_large or len(data) > limit:
        raise InputError(f"is larger than the limit of {limit / 2**20:g} MiB. Split it or cut it down.", file=path)
    return data


def decode(data: bytes, path: PathLike) -> str:
    """Text with `\\n` line ends from UTF-8, UTF-16 or UTF-32, or failing those Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:400]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.", file=path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` only once the block has succeeded."""
    target = Path(path)
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        reason = "a file stands where its folder should be" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot be written ({reason}). Choose another path.", file=path) from None
