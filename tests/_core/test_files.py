"""Writing outputs: permissions, links and full disks."""

import os
import stat
import subprocess
import sys

import pytest

from volpde._core.errors import InputError
from volpde._core.files import atomic

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs permission bits and symbolic links")


def write(path, text="new"):
    with atomic(path) as scratch:
        scratch.write_text(text)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions_and_its_link(tmp_path, mode):
    target, link = tmp_path / "kept" / "marks", tmp_path / "latest.csv"
    link.symlink_to("kept/marks")
    write(link, "old")
    target.chmod(mode)
    write(link)
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (True, "new", mode)
    assert list(target.parent.iterdir()) == [target]


def test_a_new_file_respects_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        write(tmp_path / "out.csv")
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "out.csv").stat().st_mode) == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "out.csv")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe)
        assert (reader.read(), pipe.is_fifo()) == ("new", True)


def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "out.csv").symlink_to("out.csv")
    with pytest.raises(InputError, match=r"out\.csv: cannot be written"):
        write(tmp_path / "out.csv")


NO_ROOM = """
import resource
from volpde import InputError, price_book

rows = [{{"id": n}} for n in range(100)]
book = price_book(rows, {config})
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
for write in (book.save, lambda out: price_book(rows, {config}, out=out)):
    for name in ("out.csv", "out.xlsx"):
        try:
            write(name)
        except InputError as error:
            print(error.file)
"""


def test_a_write_that_runs_out_of_room_names_its_file_and_keeps_the_old_one(tmp_path, paper):
    config = paper | {"contract": {"type": "variance_swap", "maturity": 1}, "solver": {"method": "transform"}}
    (tmp_path / "out.csv").write_text("old")
    command = [sys.executable, "-c", NO_ROOM.format(config=config)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.stdout.split(), done.stderr) == (["out.csv", "out.xlsx", "out.csv.journal", "out.xlsx.journal"], "")
    assert (tmp_path / "out.csv").read_text() == "old"
    assert not list(tmp_path.glob(".*"))
