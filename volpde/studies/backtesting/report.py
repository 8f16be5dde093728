"""The result of a backtest."""

from __future__ import annotations

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.files import PathLike
from volpde.studies.backtesting.trades import Unused
from volpde.tables.notes import listed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Tabulated):
    """What the short side earned. Figures are decimals, and one that the trades are too few for is None.

    Attributes
    ----------
    contract : str
        variance_swap, volatility_swap or vix_future.
    days : int
        The calendar days from sale to expiry.
    cap : float or None
        The cap on realised volatility, as a multiple of the strike.
    trades : int
        How many there were. `to_frame` lists them.
    mean_strike, mean_realized_vol : float
        For futures, the mean price of sale and the mean final settlement.
    mean_return, std_return, skewness, kurtosis : float
        Of one trade's return, not annualised. A normal law has a kurtosis of 3.
    standard_error : float
        Of `mean_return`, allowing for the overlap.
    interval : tuple of float
        The 95% confidence interval of `mean_return`.
    win_rate : float
        The share of trades that made a profit.
    worst_return, worst_date : float, date
        The lowest return, and the day on which that trade was sold.
    max_drawdown, drawdown_date : float, date
        The largest fall from a peak, and the day of its trough, for a unit of capital of which each trade takes
        1/`overlap`. Profits are booked at expiry and not reinvested.
    overlap : float
        The mean number of open trades.
    by_year : list of dict
        The `year` and its statistics, by a swap's sale or a future's expiry.
    unused : list of (date, reason, detail)
        The dates without a trade; for futures, the expiries.
    warnings : list of str
        What was left out or assumed.
    """

    contract: str
    days: int
    cap: float | None
    trades: int
    mean_strike: float
    mean_realized_vol: float
    mean_return: float
    standard_error: float | None
    interval: tuple[float, float] | None
    std_return: float | None
    skewness: float | None
    kurtosis: float | None
    win_rate: float
    worst_return: float
    worst_date: datetime.date
    max_drawdown: float
    drawdown_date: datetime.date | None
    overlap: float
    by_year: list[dict[str, Any]]
    unused: list[Unused]
    warnings: list[str]
    _columns: dict[str, Array]
    converged: ClassVar[bool] = True

    def to_frame(self) -> pd.DataFrame:
        """The trades, by row: `date`, `expiry`, `fixings` or `contract`, `strike`, `realized_vol`, `return`, `pnl`."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "_columns"}
        return json.loads(json.dumps(data | {"unused": [each._asdict() for each in self.unused]}, default=str))

    def save(self, path: PathLike) -> None:
        """Write the trades to a CSV or xlsx file. A workbook also gets the years and the unused dates."""
        from volpde.tables.output import write

        rows = zip(*(column.tolist() for column in self._columns.values()), strict=True)
        years = [{key: value for key, value in year.items() if key != "interval"} for year in self.by_year]
        sheets = {"by_year": years} | ({"unused": [each._asdict() for each in self.unused]} if self.unused else {})
        write(path, [dict(zip(self._columns, row, strict=True)) for row in rows], sheets)

    @property
    def _title(self) -> str:
        name = "VIX futures" if self.contract == "vix_future" else f"{self.contract.replace('_', ' ')}s at the VIX"
        return f"Short {name}, {self.days} days" + (f", capped at {self.cap:g} times the strike" if self.cap else "")

    @property
    def _levels(self) -> tuple[str, str]:
        return ("sale price", "settlement") if self.contract == "vix_future" else ("strike", "realised vol")

    def _tables(self) -> Iterator[TextTable]:
        sold, (strike, realised) = self._columns["date"], self._levels
        interval = " to ".join(map(_percent, self.interval or ()))
        rows = [
            ("trades", f"{self.trades:,}", f"sold from {sold[0]} to {sold[-1]}, {self.overlap:.1f} open at a time"),
            (f"mean {strike}", f"{self.mean_strike:.4%}"),
            (f"mean {realised}", f"{self.mean_realized_vol:.4%}"),
            ("mean return", f"{self.mean_return:.4%}", "a trade, not annualised"),
            ("its standard error", _percent(self.standard_error, 4), interval and f"95% interval {interval}"),
            ("standard deviation", _percent(self.std_return, 4)),
            *(
                (name, "n/a" if x is None else f"{x:.2f}")
                for name, x in (("skewness", self.skewness), ("kurtosis", self.kurtosis))
            ),
            ("winning trades", _percent(self.win_rate)),
            ("worst return", _percent(self.worst_return), f"sold on {self.worst_date}"),
            (
                "largest drawdown",
                _percent(self.max_drawdown),
                self.drawdown_date and f"of capital, to {self.drawdown_date}",
            ),
        ]
        yield TextTable(rows, title=self._title, left=3)
        shown = {"mean_strike": strike, "mean_realized_vol": realised, "mean_return": "return"}
        shown |= {"standard_error": "std error", "std_return": "deviation"}
        shown |= {"worst_return": "worst", "max_drawdown": "drawdown"}
        years = [(year["year"], year["trades"], *(_percent(year[key]) for key in shown)) for year in self.by_year]
        yield TextTable(years, ("year", "trades", *shown.values()), "By year")
        if self.unused:
            yield TextTable(by_reason(self.unused), ("reason", "count", "dates"), "Not used", left=3)


def by_reason(unused: Sequence[Unused]) -> list[tuple[str, str, str]]:
    """Each reason, its count and its first few dates."""
    groups: dict[str, list[str]] = {}
    for date, reason, detail in unused:
        groups.setdefault(reason, []).append(f"{date} ({detail})" if detail else str(date))
    return [(reason, f"{len(dates):,}", listed(dates, 2 if "(" in dates[0] else 5)) for reason, dates in groups.items()]


def _percent(share: float | None, decimals: int = 2) -> str:
    return "n/a" if share is None else f"{share:.{decimals}%}"
