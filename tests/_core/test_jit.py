"""Kernels are cached where that is possible, and run where it is not."""

import importlib
import os
import subprocess
import sys

import pytest
from numba import config

SOURCE = """
from volpde._core.jit import kernel

@kernel
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """`start()` loads a kernel as a new process would, and gives its value at 1 and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (tmp_path / "own_kernel.py").write_text(SOURCE)

    def run():
        importlib.invalidate_caches()
        doubled = importlib.import_module("own_kernel").doubled
        value = doubled(1.0)
        del sys.modules["own_kernel"]
        return value, bool(doubled.stats.cache_hits)

    return run


def test_a_kernel_is_compiled_once(start):
    assert [start(), start()] == [(2, False), (2, True)]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by XDG_CACHE_HOME")
def test_a_kernel_runs_where_no_folder_can_be_written(start, tmp_path, monkeypatch):
    (blocked := tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    assert [start(), start()] == [(2, False), (2, False)]


def test_without_the_compiler_a_price_is_refused_by_name(configs):
    command = [sys.executable, "-m", "volpde", "price", configs / "volatility_swap.yaml"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT is set" in done.stderr
