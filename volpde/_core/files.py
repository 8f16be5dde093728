"""Reading files within a limit, and writing them so that nothing is lost."""

from __future__ import annotations

import errno
import os
import stat
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from volpde._core.errors import InputError

PathLike = str | os.PathLike[str]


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


def check_output(
    path: PathLike,
    inputs: Iterable[PathLike | None] = (),
    suffixes: Sequence[str] = (),
    kind: tuple[str, Callable[[Path], bool]] | None = None,
) -> None:
    """Refuse, before any work is done, an output that could not be written or would destroy another file.

    It may be none of the `inputs`, under any name, and must end in one of the `suffixes`, if any are given. `kind` is
    the name and the test of the only kind of file that it may replace.
    """
    target = Path(os.path.realpath(path))
    folder = next(filter(os.path.exists, target.parents))
    if os.path.isdir(path):
        problem = "is a folder. Name a file in it, or choose another name."
    elif not folder.is_dir():
        problem = f"cannot be written, since {folder} is a file, not a folder. Choose another path."
    elif any(other is not None and _is_same(target, other) for other in inputs):
        problem = "is another of this command's files, so it is not overwritten. Name a new file."
    elif suffixes and Path(path).suffix.lower() not in suffixes:
        problem = f"has the wrong ending. Name a file that ends in {' or '.join(suffixes)}."
    elif (os.path.isfile(path) or not os.path.exists(path)) and not os.access(folder, os.W_OK):
        problem = f"cannot be written, since {folder} is read-only. Choose another path."
    elif kind and os.path.isfile(path) and os.path.getsize(path) and not kind[1](Path(path)):
        problem = f"exists and is no {kind[0]}, so it is not overwritten. Name a new file."
    else:
        return
    raise InputError(problem, file=path)


def _is_same(target: Path, other: PathLike) -> bool:
    if os.path.exists(target) and os.path.exists(other):
        return target.samefile(other)
    return target == Path(os.path.realpath(other))


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """A block that writes `path`. A fault of the system becomes an InputError that names the file."""
    try:
        yield
    except OSError as error:
        reason = "a file stands where its folder should be" if isinstance(error, FileExistsError) else error.strerror
        remedy = "Free some space, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
        raise InputError(f"cannot be written ({reason or error}). {remedy} another path.", file=path) from None


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` only once the block has succeeded.

    A symbolic link is followed, and a file that is replaced keeps its permissions and, if allowed, its owners.
    """
    with writing(path):
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            old = os.stat(path)
        except FileNotFoundError:
            old = None
        if old and not stat.S_ISREG(old.st_mode):
            # A device or a pipe can be written to, but must not be replaced.
            yield Path(path)
            return
        scratch = target.parent / f".{uuid.uuid4().hex[:12]}{Path(path).suffix}"
        try:
            # What replaces a private file is private from its first byte.
            scratch.touch(0o600 if old else 0o666, exist_ok=False)
            yield scratch
            # Some file systems report a full disk only now.
            with scratch.open("ab") as stream:
                os.fsync(stream.fileno())
            if old:
                _inherit(scratch, old)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    if hasattr(os, "chown"):
        for owners in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, *owners)
    with suppress(OSError):  # A file system without permissions has none to keep.
        path.chmod(stat.S_IMODE(old.st_mode))


def touch_like(path: Path, other: PathLike) -> None:
    """Create `path`, if it is new, as private as the file `other`, whose figures it is to hold too."""
    with writing(path):
        path.touch(os.stat(other).st_mode & 0o666 | 0o600 if os.path.isfile(other) else 0o666)


def file_stamp(path: PathLike) -> object:
    """What changes when a file does, for the key of a cache."""
    status = os.stat(path) if os.path.isfile(path) else None
    return status and (status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size)
