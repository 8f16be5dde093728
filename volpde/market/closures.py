"""Which of an exchange's one-off holidays were closures at short notice, for weather, mourning or a breakdown.

`exchange_calendars` lists them all as ad hoc, and many of those were known years ahead, as lunar festivals and
jubilees are. A day that was known is not in a swap's divisor, and one that was not stays in it.
"""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array

# These have had no other kind of one-off holiday since 1970, so a closure that the package adds later counts too.
_ALL_AT_SHORT_NOTICE = ("XNYS", "XCBF", "CMES", "IEPA", "XTSE", "XDUB")
_SINCE = np.datetime64("1970-01-01")
# A day, or the first and the last of several.
_LISTED = {
    "ASEX": "2008-03-04/2008-03-05 2015-06-29/2015-07-31",
    "XASX": "2022-09-22",
    "XBDA": "2022-09-19",
    "XBKK": "2006-09-20",
    "XBOM": "2024-01-22",
    "XHKG": "1987-10-20/1987-10-23 1992-07-22 1993-09-17 1999-09-16 2001-07-06 2001-07-25 2008-08-06 2008-08-22"
    " 2011-09-29 2013-08-14 2016-08-02 2016-10-21 2017-08-23 2020-10-13 2021-10-13 2023-07-17 2023-09-01 2023-09-08"
    " 2024-09-06",
    "XIDX": "2008-10-09/2008-10-10",
    "XIST": "2004-01-23 2023-02-08/2023-02-14",
    "XLJU": "2023-08-14",
    "XLON": "2022-09-19",
    "XNZE": "2022-09-26",
    "XPHS": "2011-09-27 2012-08-07 2014-07-16 2014-09-19 2014-12-08 2017-09-12",
    "XPRA": "2002-08-14",
    "XSHG": "2020-01-31",
    "XTKS": "2020-10-01",
    "XWAR": "2005-04-08",
}


def closures_at_short_notice(code: str, one_offs: Array) -> Array:
    """Those of the `one_offs` of the exchange with this market code on which it had been due to trade."""
    one_offs = one_offs[np.is_busday(one_offs) & (one_offs >= _SINCE)]
    if code in _ALL_AT_SHORT_NOTICE:
        return one_offs
    if code == "XTAI":
        from exchange_calendars.exchange_calendar_xtai import typhoons

        return np.intersect1d(one_offs, typhoons.to_numpy("datetime64[D]"))
    is_listed = np.zeros(len(one_offs), dtype=bool)
    for span in _LISTED.get(code, "").split():
        is_listed |= (one_offs >= np.datetime64(span[:10])) & (one_offs <= np.datetime64(span[-10:]))
    return one_offs[is_listed]
