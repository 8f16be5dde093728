"""Speed and accuracy, measured on this machine. Run it while nothing else is running."""

from __future__ import annotations

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

import volpde

TOPICS = {
    "trades": "single prices against the paper's grid and QuantLib",
    "market": "market-like trades of each family, with all greeks",
    "risk": "marks with all their risk on a real curve, by trade, by pillars and as a book",
    "accuracy": "random trades in every model, and with daily fixings, against the transform",
    "edges": "extreme parameters against the transform",
    "surfaces": "random greek surfaces against the transform",
    "models": "jumps, heavy tails, fixings, the VIX, surfaces and hedging",
    "spot": "gamma, corridor and conditional swaps, and timer, target-volatility and knock-out options",
    "european": "options on the asset against QuantLib",
    "schemes": "error against time for every scheme, as a figure",
    "growth": "start-up, and time and memory on larger grids",
    "books": "ladders of strikes, and books of 1,000 and 10,000 trades",
    "calibration": "a Heston fit against QuantLib's",
}


def main() -> None:
    topics = "\n".join(f"  {name:13}{what}" for name, what in TOPICS.items())
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description=__doc__,
        epilog=f"topics:\n{topics}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help="all by default")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the figure")
    parser.add_argument("--chain", type=Path, help="an option chain to calibrate to, in place of a synthetic one")
    parser.add_argument("--rate", default="0", help="the rate that goes with --chain")
    options = parser.parse_args()
    for name in set(options.topics) - set(TOPICS):
        parser.error(f"unknown topic {name}. Use one of: {', '.join(TOPICS)}.")

    print(f"volpde {volpde.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    arguments = {"schemes": (options.out,), "calibration": (options.chain, options.rate)}
    for name in options.topics or TOPICS:
        print(f"\n{name}: {TOPICS[name]}", flush=True)
        try:
            for label, figure in import_module(f"benchmarks.{name}").run(*arguments.get(name, ())):
                print(f"  {label:56} {figure}", flush=True)
        except volpde.InputError as error:
            parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
