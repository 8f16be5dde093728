"""How large a config may be, and the latest format that this release reads."""

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 50_000
VERSION = 1
MODEL_FILE_VERSION = 2

TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels. Flatten it."
