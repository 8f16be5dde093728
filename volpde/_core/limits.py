"""How large a config may be, and the latest format that this release reads."""

from volpde._core.errors import InputError
from volpde._core.numbers import parse_count

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 50_000
VERSION = 1
MODEL_FILE_VERSION = 2

TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels. Flatten it."


def check_version(given: object, latest: int, key: str = "version") -> None:
    """Refuse a file's version unless it is from 1 to the `latest` of its format."""
    if (version := parse_count(given, key)) > latest:
        raise InputError(f"{version} is a later format than this release reads. Upgrade volpde.", key)
    if version < 1:
        raise InputError(f"{version} is no version of the format. Write {latest}.", key)
