"""Numbers and dates as tables spell them."""

from __future__ import annotations

import datetime
import re
import unicodedata
from zoneinfo import ZoneInfo

_MISSING = frozenset(("", ".", "-", "--", "–", "—", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none", "nd"))

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{2,3})*,\d{3}|(?:[ '’]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:[ '’]\d{3})+)(?:,\d*)?|\d*,\d+(?:[eE][-+]?\d{1,3})?)"),
}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:length]: n for n, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_CLOCK = (
    r"(?:(?:t|,? +(?:at +|@ *)?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" *(?P<half>[ap]m)? *(?P<zone>z|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{2,4})?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = tuple(
    re.compile(_WEEKDAY + day + _CLOCK)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<then>\d\d?)(?P=mark) ?" + _YEAR,
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{3,9})[.,]?[- /]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.?[- /](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- /]" + _YEAR,
    )
)
_ZONES = (
    {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3}
    | {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "brt": -3}
    | {"hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
)
_REGIONS = {"ct": "America/Chicago", "mt": "America/Denver", "pt": "America/Los_Angeles"}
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


def _match_date(text: str) -> dict[str, str] | None:
    if 6 <= len(text) <= 60:
        text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()
        for pattern in _DATES:
            if match := pattern.fullmatch(text):
                return match.groupdict()
    return None


def order_shown(text: str) -> str | None:
    """`dmy` or `mdy` if a date proves it, `either` if it needs one of them to be read, otherwise None."""
    parts = _match_date(text)
    if not parts or "first" not in parts or (first := int(parts["first"])) == (then := int(parts["then"])):
        return None
    if min(first, then) > 12:
        return None
    return "dmy" if first > 12 else "mdy" if then > 12 else "either"


def parse_moment(text: str, order: str = "dmy") -> datetime.datetime | None:
    """The date in a cell, with its time and offset if it has them, or None if it holds no valid date."""
    if len(text) == 10 and text[4] == text[7] == "-":
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            return None
    if not (parts := _match_date(text)):
        return None
    if "first" in parts:
        day, month = (parts["first"], parts["then"])[:: 1 if order == "dmy" else -1]
    else:
        day, month = parts["day"], parts["month"]
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    if parts["zone"] and year in (datetime.MINYEAR, datetime.MAXYEAR):
        return None
    try:
        clock = hour, int(parts["minute"] or 0), int(parts["second"] or 0)
        return datetime.datetime(year, _MONTH.get(month) or int(month), int(day), *clock, tzinfo=_zone(parts["zone"]))
    except ValueError:
        return None


def _zone(name: str | None) -> datetime.tzinfo | None:
    if name in _ZONES:
        return datetime.timezone(datetime.timedelta(hours=_ZONES[name]))
    if name in _REGIONS:
        return ZoneInfo(_REGIONS[name])
    if offset := re.fullmatch(r"[a-z]*([-+])(\d\d?):?(\d\d)?", name or ""):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return datetime.timezone(datetime.timedelta(minutes=minutes if offset[1] == "+" else -minutes))
    return None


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
