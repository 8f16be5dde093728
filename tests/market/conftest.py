import pytest


@pytest.fixture
def write(tmp_path):
    """`write(text)` saves a file and gives its path."""

    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save
