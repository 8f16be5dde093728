"""Numbers and dates as tables spell them."""

from __future__ import annotations

import datetime
import re
import unicodedata
from zoneinfo import ZoneInfo

import numpy as np

_MISSING = frozenset(("", ".", "-", "--", "–", "—", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none", "nd"))

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{2,3})*,\d{3}|(?:[ '’]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:[ '’]\d{3})+)(?:,\d*)?|\d*,\d+(?:[eE][-+]?\d{1,3})?)"),
}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}

_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d|(?:19|20)\d{6})(?:[ T]\d\d:[\d:.]+(?:Z|[-+]\d\d:?\d\d)?)?")
# Only a whole date goes to dateutil, which would make one out of 12 or Nov 08.
_MONTH, _YEAR = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}", r"(?:\d{4}|\d\d)"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    rf"(?P<day>\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?|(?:19|20)\d{{6}}"
    rf"|(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<then>\d\d?)(?P=mark) ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[.,]?[- /]?{_YEAR}|{_MONTH}\.?[- /]\d\d?(?:st|nd|rd|th)?,?[- /]{_YEAR})"
    r"(?:(?:t|,? +(?:at +|@ *)?)(?P<time>\d\d?:\d\d[\d:.]* *(?:[ap]m)? *[a-z]{0,4}(?:[-+][\d:]+)?))?",
    re.IGNORECASE,
)
# dateutil knows no zone by its abbreviation. A stamp without a zone is in New York already.
_ZONES = {"ET": None, "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
_HOURS = (
    {"BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3}
    | {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "BRT": -3}
    | {"HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
)
_UNIX_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


def name_key(name: str) -> str:
    """A column's name without case, accents, spaces or punctuation: `Adj. Close*` is `adjclose`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_missing(text: str) -> bool:
    """Whether a cell is empty or holds a placeholder such as `.` or `n/a`."""
    return text.lower() in _MISSING


def is_value(text: str) -> bool:
    """Whether a cell is spelt as a number or a date."""
    return plain_number(text, ".") is not None or _match_date(text) is not None


def is_date(text: str) -> bool:
    """Whether a cell is spelt as a date in either order, a spreadsheet's serial number or a Unix time."""
    return _match_date(text) is not None or parse_serial(text) is not None


def _bare(text: str) -> tuple[str, str]:
    """The digits and marks of a number, and its percent sign if it has one."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.removesuffix("%").strip("$€£¥ "), "%" * text.endswith("%")


def is_ambiguous_number(text: str) -> bool:
    """Whether the one mark in a number could set off decimals or thousands, as in 1.234."""
    return _EITHER.fullmatch(_bare(text)[0]) is not None


def moment_text(moment: datetime.datetime) -> str:
    """A moment that came as one, as a cell: midnight without a zone is a date alone."""
    return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")


def number_text(digits: str) -> str:
    """A number that came as one, spelt so that it has one reading: an extra 0 keeps 1.234 from being thousands."""
    return digits + "0" * is_ambiguous_number(digits)


def decimal_shown(text: str) -> str | None:
    """The decimal mark that a cell proves, if it proves one."""
    if ("." not in text and "," not in text) or is_ambiguous_number(text):
        return None
    bare = _bare(text)[0]
    if _PLAIN.fullmatch(bare) or _GROUPED["."].fullmatch(bare):
        return "."
    return "," if _GROUPED[","].fullmatch(bare) else None


def plain_number(text: str, decimal: str) -> str | None:
    """`1.234,5` as `1234.5` and `2,5 %` as `2.5%`, or None if no number. `decimal` settles what the cell does not."""
    if len(text) > 60:
        return None
    if decimal == "." and _PLAIN.fullmatch(text):
        return text
    bare, percent = _bare(text)
    if _EITHER.fullmatch(bare):
        return bare.translate(_TO_PLAIN[decimal]) + percent
    if _PLAIN.fullmatch(bare):
        return bare + percent
    mark = next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(bare)), None)
    return bare.translate(_TO_PLAIN[mark]) + percent if mark else None


def _match_date(text: str) -> re.Match[str] | None:
    if not 6 <= len(text) <= 60:
        return None
    return _DATE.fullmatch(text if text.isascii() else unicodedata.normalize("NFKC", text))


def order_shown(text: str) -> str | None:
    """`dmy` or `mdy` if a date proves it, `either` if it needs one of them to be read, otherwise None."""
    parts = _match_date(text)
    if not parts or not parts["first"] or (first := int(parts["first"])) == (then := int(parts["then"])):
        return None
    if min(first, then) > 12:
        return None
    return "dmy" if first > 12 else "mdy" if then > 12 else "either"


def parse_moment(text: str, order: str = "dmy") -> datetime.datetime | None:
    """The date in a cell, with its time and offset if it has them, or None if it holds no valid date."""
    try:
        if _ISO.fullmatch(text):
            moment = datetime.datetime.fromisoformat(text)
        elif parts := _match_date(text):
            moment = _day(parts, order)
            if parts["time"]:
                moment = datetime.datetime.combine(moment, _time(parts["time"]))
        else:
            return None
    except (ValueError, OverflowError):
        return None
    if moment.tzinfo and moment.year in (datetime.MINYEAR, datetime.MAXYEAR):
        return None
    return moment.replace(microsecond=0) if moment.microsecond else moment


def moment_of(value: object) -> datetime.datetime | None:
    """The moment of a date from Python, numpy or pandas, or of text that starts with the year."""
    text = str(value.astype("datetime64[s]") if isinstance(value, np.datetime64) else value).strip()
    return parse_moment(text) if text[:4].isdigit() else None


def _day(parts: re.Match[str], order: str) -> datetime.datetime:
    # Two-digit years turn at 1969, as for strptime. In dateutil they would move with today's date.
    year = parts["day"][-2:]
    day = parts["day"] if re.search(r"\d{4}", parts["day"]) else f"{parts['day'][:-2]}{19 + (year < '69')}{year}"
    if parts["first"]:
        first, then = parts["first"].zfill(2), parts["then"].zfill(2)
        return datetime.datetime.fromisoformat(day[-4:] + (then + first if order == "dmy" else first + then))
    return _parse(re.sub(r"[-/., ]+|(?<=[a-z])(?=\d)", " ", day.lower()))


def _time(text: str) -> datetime.time:
    # dateutil reads GMT+9 as nine hours west.
    return _parse(re.sub(r"(?:UTC|GMT)(?=[-+])", "", text.upper())).timetz()


def _parse(text: str) -> datetime.datetime:
    from dateutil.parser import parse  # type: ignore[import-untyped]

    return parse(text, tzinfos=_zone)


def _zone(name: str | None, seconds: int | None) -> datetime.tzinfo | None:
    if seconds is not None or name in _HOURS:
        return datetime.timezone(datetime.timedelta(seconds=3600 * _HOURS[str(name)] if seconds is None else seconds))
    if name and name not in _ZONES:
        raise ValueError(name)
    return ZoneInfo(region) if name and (region := _ZONES[name]) else None


def unix_unit(text: str) -> str | None:
    """The unit in which a cell is a Unix time from 1973 to 2099. No number is one in two units."""
    # A time that a spreadsheet has cut to 1.70968E+12 has lost its hour, and perhaps its day.
    if re.fullmatch(r"\d{9,19}(\.\d*)?|\d\.\d{6,}[eE]\+?\d\d?", text, re.ASCII):
        return next((unit for unit, ticks in _UNIX_UNITS.items() if 1e8 <= float(text) / ticks < 4.1e9), None)
    return None


def parse_serial(text: str) -> datetime.datetime | None:
    """The date of a spreadsheet's serial number, from 1927 to 2119, or the moment in UTC of a Unix time."""
    if unit := unix_unit(text):
        return datetime.datetime.fromtimestamp(int(float(text) / _UNIX_UNITS[unit] + 1e-6), datetime.UTC)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d*)?", text):
        seconds = round(86400 * float(text.replace(",", ".")))
        return datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=seconds)
    return None
