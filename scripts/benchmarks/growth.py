"""Whole processes, and how time and memory grow with the grid."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

from benchmarks.common import CALL, SWAP, Rows, ms, priced

USUAL = {"v": 56, "I": 48, "t": 72}
_WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "swap.yaml")
        config.write_text(json.dumps(SWAP))
        cache = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        yield "volpde price, first run", _process(["price", str(config)], cache, 1)
        yield "volpde price, kernels cached", _process(["price", str(config)], cache, 5)
        yield "volpde --help", _process(["--help"], cache, 5)
    for grown in ({}, {"t": 10}, {"I": 10}, {"v": 10}, {"v": 10, "I": 10, "t": 10}):
        grid = {name: count * grown.get(name, 1) for name, count in USUAL.items()}
        yield f"the call on {' × '.join(map(str, grid.values()))}", _fixed(grid)


def _process(arguments: list[str], environment: dict[str, str], runs: int) -> str:
    """The best wall time, and the peak memory. A child's peak starts from its parent's, so a small parent is used."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "volpde", *arguments]
    reports = [subprocess.check_output(command, env=os.environ | environment).split() for _ in range(runs)]
    seconds, peak = min((float(seconds), int(peak)) for seconds, peak in reports)
    return f"{seconds:.2f} s, {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB"


def _fixed(grid: dict[str, int]) -> str:
    config = CALL | {"solver": {"grid": grid}}
    seconds, result = priced(config, 3)
    tracemalloc.start()
    priced(config, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    nodes = grid["v"] * grid["I"]
    each = f"{1e9 * seconds / nodes / grid['t']:.1f} ns a node and step, {peak / nodes:.0f} bytes a node"
    return f"{result.scheme}, {ms(seconds)}, {each}"
