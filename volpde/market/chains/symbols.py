"""What an option's symbol says: its root, expiry, side and strike."""

from __future__ import annotations

import datetime
import functools
import math
import re
from typing import NamedTuple

from volpde.tables import cells

VIX_ROOTS = ("VIX", "VIXW", "VRO")
MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX")
EUROPEAN_ROOTS = re.compile(r"(SPX|NDX|RUT|DJX|XSP|XEO|XND|MRUT|VIX)(W|P|Q|PM)?")

# The options industry's: SPXW260227P06900000, with the strike in thousandths. Vendors shorten the strike, and
# leave its unit open: SPX 130216C1350000, .SPXW240315C4502.5.
_OCC = re.compile(r"(?:O:|[.-])?([A-Z][A-Z0-9.]{0,5}?) *(\d{6}) ?([CP]) ?(\d{1,8}(?:\.\d+)?)")
# The Cboe's: 13 Feb 1275.00 (SPX1316B1275-E), and until 2010 one without the day, 09 Jan 900.00 (SXB AT-E).
_CBOE = re.compile(
    r"(\d\d) ([A-Z]{3}) ([\d.]+) \((?:([A-Z][A-Z0-9]*?)\d\d(\d\d)([A-X])[\d.]+|[A-Z]{1,3} ?([A-X])[A-Z])(?:-\w)?\)"
)
# Deribit's and its kin's: BTC-8MAR24-30000-C, XRP_USDC-8MAR24-0d625-P, BTC-USD-240308-30000-C.
_COIN_STRIKE = r"\d+(?:[.D]\d+)?"
_COIN = re.compile(rf"(\d*[A-Z]+)(?:[-_]USD[CT]?)?-(\d\d?[A-Z]{{3}}\d\d|\d{{6}})-({_COIN_STRIKE})-([CP])(?:-USD[CT])?")
_COIN_EXPIRY = datetime.time(8, tzinfo=datetime.UTC)


class Symbol(NamedTuple):
    """`expires` is midnight unless the exchange has one hour for all, and the 1st if the symbol `lacks_day`.

    A strike that `lacks_unit` is as written, and may be in thousandths.
    """

    root: str
    expires: datetime.datetime
    is_call: bool
    strike: float
    lacks_day: bool = False
    lacks_unit: bool = False


def parse_symbol(text: str) -> Symbol | None:
    """The option that `text` names, or None if it is no symbol."""
    text = text.upper()
    if match := _OCC.fullmatch(text):
        day, is_padded = _day(match[2]), len(match[4]) == 8 and match[4].isdigit()
        strike = int(match[4]) / 1000 if is_padded else float(match[4])
        return Symbol(match[1], day, match[3] == "C", strike, False, not is_padded) if day else None
    if (match := _CBOE.fullmatch(text)) and match[3].count(".") < 2 and match[3] != ".":
        day, letter = _day(f"{match[5] or 1} {match[2]} {match[1]}"), match[6] or match[7]
        return Symbol(match[4] or "", day, letter <= "L", float(match[3]), not match[5]) if day else None
    if (match := _COIN.fullmatch(text)) and (day := _day(match[2])):
        expires = datetime.datetime.combine(day, _COIN_EXPIRY)
        return Symbol(match[1], expires, match[4] == "C", spelt_strike(match[3]))
    return None


def spelt_strike(text: str) -> float:
    """A strike as the symbols of coins spell it, in which 0d45 is 0.45. NaN if it is none."""
    return float(text.upper().replace("D", ".")) if re.fullmatch(_COIN_STRIKE, text.upper()) else math.nan


@functools.lru_cache(maxsize=1024)
def _day(text: str) -> datetime.datetime | None:
    return cells.parse_moment(f"20{text}" if text.isdigit() else text)
