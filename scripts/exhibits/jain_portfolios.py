"""Jain (2007), chapter 5: static, buy-and-hold, myopic and optimal portfolios, and their dual bounds."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from exhibits.comparison import Row, table, trusted
from volpde.plots import plot_buy_and_hold, save_figure
from volpde.studies import compare_policies

_FIELDS = ("expected_returns", "return_slopes", "loadings", "mean_reversion", "predictor_loadings")
# Table 5.1.
_SETS = {
    1: (
        [0.081, 0.110, 0.130],
        [0.034, 0.059, 0.073],
        [[0.186], [0.228, 0.083], [0.251, 0.139, 0.069]],
        0.366,
        [-0.741, -0.037, -0.060, 0.284],
    ),
    2: (
        [0.081, 0.110, 0.130],
        [0.046, 0.070, 0.086],
        [[0.186], [0.227, 0.082], [0.251, 0.139, 0.069]],
        1.671,
        [-0.017, 0.149, 0.058, 1.725],
    ),
    3: (
        [0.142, 0.109, 0.089],
        [0.065, 0.049, 0.049],
        [[0.256], [0.217, 0.054], [0.207, 0.062, 0.062]],
        0.366,
        [-0.741, 0.040, 0.034, 0.288],
    ),
    4: (
        [0.142, 0.109, 0.089],
        [0.061, 0.060, 0.067],
        [[0.256], [0.217, 0.054], [0.206, 0.062, 0.062]],
        1.671,
        [-0.017, 0.212, 0.096, 1.716],
    ),
}
# The table, the set, the printed returns and bounds, and what simulation and the rounding of Table 5.1 allow in each.
_FREE = (
    ("5.2", 1, "4.63 5.29 5.72 5.95", "5.93 5.91 5.96", 0.1, 0.15),
    ("5.2", 2, "3.68 3.70 4.92 4.92", "5.00 5.02 5.09", 0.07, 0.1),
    ("5.3", 3, "8.58 9.64 9.88 10.32", "10.27 10.36 10.34", 0.25, 0.3),
    ("5.3", 4, "7.09 7.11 8.45 8.45", "8.54 8.55 8.57", 0.2, 0.23),
)
_CONSTRAINED = (
    ("5.4", "no_short_sales_no_borrowing", "4.63 5.57 7.36 5.84", (0.05, 0.05, 0.06, 0.1)),
    ("5.5", "no_short_sales", "4.62 5.58 6.01 5.77", (0.05, 0.09, 0.18, 0.3)),
)


def reproduce(out: Path, quick: bool) -> str:
    """The table, for T = 5 and γ = 3, and unless `quick` a figure jain_portfolios_*.png for each case."""
    return table(_rows(None if quick else out))


def _rows(out: Path | None) -> Iterator[Row]:
    def percents(number: int, constraint: str) -> tuple[list[float], list[float]]:
        market = dict(zip(_FIELDS, _SETS[number], strict=True))
        result = trusted(compare_policies(horizon=5, risk_aversion=3, rate=0.01, constraint=constraint, **market))
        if out:
            save_figure(plot_buy_and_hold(result), out / f"jain_portfolios_{number}_{constraint}.png")
        return tuple([100 * x for x in each.values() if x is not None] for each in (result.returns, result.bounds))

    for name, number, printed, printed_bounds, slack, bound_slack in _FREE:
        returns, bounds = percents(number, "none")
        yield Row(f"Table {name}, set {number}: static, buy-and-hold, myopic, optimal", printed, returns, slack)
        yield Row("the bounds from the first three", printed_bounds, bounds, bound_slack)
    for name, constraint, printed, slack in _CONSTRAINED:
        (*returns, optimum), bounds = percents(1, constraint)
        label = f"Table {name}, set 1, {constraint.replace('_', ' ').replace('s no', 's or')}"
        yield Row(f"{label}: static, myopic; their bounds", printed, [*returns, *bounds], slack)
        yield Row("the optimum under that constraint", "", [optimum])
