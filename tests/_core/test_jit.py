"""A fault in a cache costs a compile, never the result."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import config

from volpde._core import jit
from volpde.grids import weights

INNER = """
from numba.extending import intrinsic
SHIFT = {shift}

@intrinsic
def factor(typing, x):
    return x(x), lambda context, builder, signature, given: given[0].type({factor})
"""
OUTER = """
from volpde._core.jit import kernel
from inner_kernel import SHIFT, factor

@kernel
def scaled(x):
    return factor(x) * x + SHIFT
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """`start()` loads a kernel as a new process would, and gives its value at 1 and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (tmp_path / "outer_kernel.py").write_text(OUTER)

    def run(factor=2.0, shift=0):
        (tmp_path / "inner_kernel.py").write_text(INNER.format(factor=factor, shift=shift))
        jit._digest.cache_clear()
        importlib.invalidate_caches()
        scaled = importlib.import_module("outer_kernel").scaled
        value = scaled(1.0)
        del sys.modules["outer_kernel"], sys.modules["inner_kernel"]
        return value, bool(scaled.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:900] + b"\xff" * 64 + data[964:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(start, tmp_path, damage):
    assert start() == (2, False)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(2, False), (2, True)]


def test_a_cache_that_can_be_neither_read_nor_written(start, tmp_path):
    start()
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert [start(), start()] == [(2, False), (2, False)]


def test_an_edit_to_what_a_kernel_inlines_reaches_it(start):
    assert [start(), start(), start(factor=3.0), start(3.0, shift=10)] == [
        (2, False),
        (2, True),
        (3, False),
        (13, False),
    ]


def test_without_the_compiler_a_price_is_refused_by_name(configs):
    command = [sys.executable, "-m", "volpde", "price", configs / "volatility_swap.yaml"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT is set" in done.stderr


@pytest.mark.parametrize(
    "row", ["[1, -2", "[1, -2, 1.000000001]", "[Infinity, 1, 1]", "[1, -2]", "[[1], [-2], [2]]", "null", "{}", "\xff"]
)
def test_damaged_stencil_weights_are_worked_out_again(tmp_path, monkeypatch, row):
    (store := tmp_path / "weights.json").write_bytes(f'{{"2 -1 1": {row}}}'.encode("latin-1"))
    monkeypatch.setattr(weights, "_STORE", store)
    monkeypatch.setattr(weights, "_stored", weights._stored.__wrapped__)
    np.testing.assert_allclose(weights.uniform_weights.__wrapped__(2, range(-1, 2)), [1, -2, 1], rtol=1e-13)
