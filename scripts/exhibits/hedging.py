"""Exhibits 9 to 12 of Broadie and Jain (2008) and Table 3.7 of Jain (2007), printed values beside ours."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from volpde import BlackScholes, Heston, VarianceSwap, VolatilitySwap
from volpde.hedging import HedgeReport, Portfolio, hedge, replicate
from volpde.plots.hedging import plot_hedge
from volpde.plots.style import COLORS, new_figure, save_figure, styled

RATE, DRIFT, VOL = 0.0319, 0.07, 0.13261
HESTON = Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7)
MODELS = {"Black-Scholes": BlackScholes(vol=VOL), "Heston": HESTON}
COUNTS = (4, 8, 16, 32)

# e1, e2 and e∞ for each of COUNTS.
EXHIBIT_9 = {
    "Black-Scholes": [(0.381, 0.483, 1.574), (0.091, 0.115, 0.280), (0.019, 0.024, 0.120), (0.004, 0.006, 0.077)],
    "Heston": [(0.392, 0.494, 5.024), (0.093, 0.128, 4.248), (0.020, 0.050, 3.411), (0.005, 0.037, 2.986)],
}
EXHIBIT_11 = {
    "Black-Scholes": [(0.381, 0.485, 1.573), (0.090, 0.114, 0.280), (0.019, 0.024, 0.124), (0.004, 0.005, 0.046)],
    "Heston": [(0.393, 0.496, 5.032), (0.096, 0.127, 4.254), (0.019, 0.050, 3.421), (0.005, 0.036, 2.986)],
}
EXHIBIT_12 = {
    "unhedged": (5.293, 6.646, 21.811),
    "variance_swap": (0.029, 0.042, 0.289),
    "options_8": (0.146, 0.184, 0.617),
    "options_32": (0.057, 0.076, 0.342),
}
CHORDS = (30.16, 16.77, 13.07, 5.60, 7.83, 12.79, 9.67, 12.39)
LEAST_SQUARES = (20.93, 15.87, 15.88, 3.45, 5.80, 16.27, 7.97, 8.64)

_ERRORS = ("e1 printed", "e1", "e2 printed", "e2", "e∞ printed", "e∞", "e1 reproduced")


def reproduce(out: Path, quick: bool) -> str:
    """Save the figures in `out`, and return the tables as Markdown. `quick` takes a tenth of the paths."""
    share = 0.1 if quick else 1
    fine, daily = (_replications(returns, round(10_000 * share)) for returns in (4096, 256))
    one_day = hedge(
        HESTON,
        VolatilitySwap(maturity=1),
        rate=RATE,
        drift=DRIFT,
        horizon=1 / 252,
        continuous_stock=True,
        portfolios=[Portfolio(method="least_squares", options=count) for count in (8, 32)],
        paths=round(4800 * share),
    )
    _exhibit_10(fine, out / "exhibit_10.png")
    save_figure(plot_hedge(one_day), out / "exhibit_12.png")
    sections = {
        "Jain's Table 3.7: weights, in units of 1e-4": _table_3_7(),
        "Exhibit 9: a variance swap replicated 4,096 times a year": _replication_table(fine, EXHIBIT_9),
        "Exhibit 10: the order of convergence, from 4 to 32 options": _orders(fine),
        "Exhibit 11: a variance swap replicated 256 times a year": _replication_table(daily, EXHIBIT_11),
        "Exhibit 12: a volatility swap hedged for one day, in %": _exhibit_12(one_day),
    }
    return "\n".join(f"### {title}\n\n{table}" for title, table in sections.items())


def _replications(returns: int, paths: int) -> dict[str, HedgeReport]:
    swap = VarianceSwap(maturity=1, sampling={"returns": returns})
    portfolios = [Portfolio(method="least_squares", options=count) for count in COUNTS]
    settings = {"rate": RATE, "drift": DRIFT, "portfolios": portfolios, "paths": paths}
    return {name: hedge(model, swap, **settings) for name, model in MODELS.items()}


def _table_3_7() -> str:
    """With the settings that give the printed digits: chords that end at five deviations, and 100 scenarios."""
    outer = [100 * math.exp(RATE - VOL**2 / 2 + width * VOL) for width in (-5, 5)]
    # A notional of T/2 gives the weights of the log contract itself.
    common = {"maturity": 1, "spot": 100, "rate": RATE, "options": 8, "notional": 0.5e4}
    chords = replicate(MODELS["Black-Scholes"], outer_strikes=outer, **common)
    fitted = replicate(HESTON.replace(v0=0.10101**2), method="least_squares", scenarios=100, **common)
    columns = zip(chords.types, chords.strikes, CHORDS, chords.weights, LEAST_SQUARES, fitted.weights, strict=True)
    rows = [(f"{kind} {strike:.2f}", *(f"{weight:.2f}" for weight in weights)) for kind, strike, *weights in columns]
    return _markdown(("option", "chords printed", "chords", "least squares printed", "least squares"), rows)


def _replication_table(reports: dict[str, HedgeReport], printed: dict[str, list[tuple[float, float, float]]]) -> str:
    rows = []
    for name, report in reports.items():
        for count, (e1, e2, e_inf) in zip(COUNTS, printed[name], strict=True):
            ours = report.strategies[f"options_{count}"]
            rows.append(
                (
                    *(name, count, f"{e1:.3f}", f"{ours.e1:.4f} ± {ours.e1_se:.4f}"),
                    *(f"{e2:.3f}", f"{ours.e2:.4f} ± {ours.e2_se:.4f}", f"{e_inf:.3f}", f"{ours.largest:.3f}"),
                    _verdict(e1, ours.e1, ours.e1_se),
                )
            )
    return _markdown(("model", "options", *_ERRORS), rows)


def _exhibit_12(report: HedgeReport) -> str:
    rows = []
    for name, printed in EXHIBIT_12.items():
        errors = report.strategies[name]
        ours = [(100 * getattr(errors, key), 100 * getattr(errors, f"{key}_se")) for key in ("e1", "e2", "e_inf")]
        cells = [
            (f"{theirs:.3f}", f"{value:.4f} ± {se:.4f}") for theirs, (value, se) in zip(printed, ours, strict=True)
        ]
        rows.append((f"`{name}`", *(cell for pair in cells for cell in pair), _verdict(printed[0], *ours[0])))
    return _markdown(("strategy", *_ERRORS), rows)


def _verdict(printed: float, ours: float, error: float) -> str:
    """Within the printed rounding and three standard errors of the difference of two such samples."""
    return "yes" if abs(printed - ours) <= 5e-4 + 3 * math.sqrt(2) * error else "**no**"


def _orders(reports: dict[str, HedgeReport]) -> str:
    rows = []
    for name, report in reports.items():
        first, last = (report.strategies[f"options_{count}"] for count in (4, 32))
        printed = EXHIBIT_9[name]
        ratios = (
            printed[0][0] / printed[-1][0],
            first.e1 / last.e1,
            printed[0][1] / printed[-1][1],
            first.e2 / last.e2,
        )
        rows.append((name, *(f"{math.log(ratio, 8):.2f}" for ratio in ratios)))
    return _markdown(("model", *_ERRORS[:4]), rows)


def _exhibit_10(reports: dict[str, HedgeReport], path: Path) -> None:
    figure = new_figure(9.5, 4.2)
    for place, (name, report) in enumerate(reports.items(), 1):
        ax = styled(figure.add_subplot(1, 2, place))
        for k, color in enumerate(COLORS[:2]):
            ours = [getattr(report.strategies[f"options_{count}"], f"e{k + 1}") for count in COUNTS]
            ax.loglog(COUNTS, ours, "o-", color=color, label=f"$e_{k + 1}$")
            ax.loglog(COUNTS, [row[k] for row in EXHIBIT_9[name]], "x:", color=color, label=f"$e_{k + 1}$, printed")
        ax.set(title=name, xlabel="options", ylabel="error / fair variance strike")
        ax.set_xticks(COUNTS, map(str, COUNTS))
        ax.set_xticks([], minor=True)
        ax.legend(frameon=False)
    save_figure(figure, path)


def _markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))
