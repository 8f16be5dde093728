"""Run every command of the installed volpde on its examples, far from the checkout, and ask each for its help."""

import os
import pkgutil
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from volpde.cli import commands

# Each command line, and what it must print.
RUNS = {
    "--help": "calibrate",
    "--version": "volpde",
    "example": "volatility_swap",
    "schema": "sigma_v",
    "price volatility_swap.yaml --greeks": "13.0963%",
    "price variance_call.yaml --json": '"converged": true',
    "price european_call.yaml --json": '"converged": true',
    "price dated_variance_swap.yaml --json": '"running"',
    "check volatility_swap.yaml": "monte",
    "convexity volatility_swap.yaml": "13.096",
    "plot plot.yaml --out figures --save surface.npz": "figures",
    "book book.csv --config book.yaml --scenarios scenarios.yaml --workers 2 --out values.xlsx": "",
    "hedge hedge.yaml --set hedge.paths=240 --plot hedge.png": "unhedged",
    "replicate replicate.yaml --plot replica.png": "20.4667%",
    "study strategies.yaml --set strategies.paths=2000 --plot strategies.png": "straddle",
    "study buy_and_hold.yaml --plot buy_and_hold.png": "dual bound",
    "study allocation.yaml --set allocation.paths=10000 --plot allocation.png": "efficient frontier",
    "realized data/closes.csv --calendar NYSE --json": "realized_vol",
    "backtest data/closes.csv --vix data/vix.csv --out trades.xlsx --plot backtest.png": "largest drawdown",
    "vix data/chain.csv --rate 4% --json": "terms",
    "price timer_call.yaml --json": '"converged": true',
    "price corridor_variance_swap.yaml --json": '"converged": true',
    "explain dated_variance_swap.yaml dated_variance_swap.yaml --json": "parts",
    "curve data/chain.csv --rate 4% --out curve.yaml --plot curve.png": "curve.yaml",
    "estimate data/closes.csv --vix data/vix.csv --out estimated.yaml --plot estimated.png": "R-hat",
    "calibrate data/chain.csv --rate 4% --starts 1 --out fit.yaml --plot fit.png": "kappa",
}

names = {module.name for module in pkgutil.iter_modules(commands.__path__) if not module.name.startswith("_")}
assert not (idle := names - {line.split()[0] for line in RUNS}), f"no line runs {idle}"

failed = False
with tempfile.TemporaryDirectory() as folder:
    shutil.copytree(Path(__file__).resolve().parents[1] / "configs", folder, dirs_exist_ok=True)
    for line, expected in (RUNS | {f"{name} --help": "Usage" for name in sorted(names)}).items():
        words = [sys.executable, "-m", "volpde", *line.split()]
        done = subprocess.run(
            words, cwd=folder, capture_output=True, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"}
        )
        is_right = done.returncode == 0 and expected in done.stdout
        print("ok    " if is_right else "FAILED", "volpde", line, flush=True)
        if not is_right:
            print(done.stdout + done.stderr, flush=True)
        failed |= not is_right
sys.exit(failed)
