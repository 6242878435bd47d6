"""A column of dates, in the forms that spreadsheets and data services write."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from filippov.engine.errors import InputError
from filippov.engine.model.spelling import shortened

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"""(?: (?P<packed>(?:1[6-9]|2[01])[0-9]{2}[01][0-9][0-3][0-9])
          | (?P<a>[0-9]{1,4}|[a-z]{3,9}\.?) (?P<mark>[-/.\ ])\ ? (?P<b>[0-9]{1,2}|[a-z]{3,9})
            [-/.,\ ]{1,2} (?P<c>[0-9]{1,4})
          | (?P<year>[0-9]{4}) [-/] (?P<month>[0-9]{1,2}) )
        (?: [t\ ,]{1,2} (?P<hour>[0-9]{1,2}) : (?P<minute>[0-9]{2})
            (?: : (?P<second>[0-9]{2}(?:\.[0-9]+)?) )?
            \ ? (?P<half>[ap]m)?
            \ ? (?: z | utc | (?P<zone>[-+][0-9]{2}) :? (?P<zone_minute>[0-9]{2})? )? )?""",
    re.VERBOSE,
)
_ORDERS = ("ymd", "dmy", "mdy")
_FIRST_SHORT_YEAR = 1969  # as in POSIX: 68 is 2068
_ADVICE = "write dates as 2024-01-31"


def _matched(text: str) -> re.Match[str] | None:
    return _DATE.fullmatch(" ".join(text.lower().split()))


def is_date(text: str) -> bool:
    match = _matched(text)
    return match is not None and any(_moment(match, order) for order in _ORDERS)


def read_dates(texts: Sequence[str], place: Callable[[int], str]) -> list[datetime]:
    """The whole column decides which part is the day. ``place`` names an entry in a message."""
    readings: dict[str, list[datetime]] = {order: [] for order in _ORDERS}
    for index, text in enumerate(texts):
        match = _matched(text)
        for order in list(readings):
            if moment := match and _moment(match, order):
                readings[order].append(moment)
            else:
                del readings[order]
        if not readings:
            cause = "is not written as the dates before it are" if is_date(text) else "is not a date"
            raise InputError(f'{place(index)}: "{shortened(text)}" {cause}; {_ADVICE}')
    first, *others = [dates for dates in readings.values() if _is_sorted(dates)] or readings.values()
    for other in others:
        for index, (one, another) in enumerate(zip(first, other, strict=True)):
            if one != another:
                raise InputError(
                    f'{place(index)}: the date "{shortened(texts[index])}" is ambiguous: it may be '
                    f"{one.date()} or {another.date()}; {_ADVICE}"
                )
    return first


def _is_sorted(dates: list[datetime]) -> bool:
    return all(a <= b for a, b in pairwise(dates)) or all(a >= b for a, b in pairwise(dates))


def _moment(match: re.Match[str], order: str) -> datetime | None:
    if packed := match["packed"]:
        parts = [packed[:4], packed[4:6], packed[6:]]
    else:
        parts = [match["year"], match["month"], "1"] if match["year"] else [match[key] for key in "abc"]
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or (len(year) == 2 and order == "ymd" and month.isalpha()):
        return None
    if match["mark"] == "." and month.isdigit() and len(parts[0]) < 4 and order != "dmy":
        return None  # with dots the day comes first
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full_year = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
        return datetime(full_year, number, int(day)) + _time_of_day(match)
    except (ValueError, OverflowError):
        return None


def _time_of_day(match: re.Match[str]) -> timedelta:
    """In UTC, if the zone is given."""
    if not match["hour"]:
        return timedelta()
    hour, minute, second = int(match["hour"]), int(match["minute"]), float(match["second"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    if zone := match["zone"]:
        hour, minute = hour - int(zone), minute - int(zone[0] + (match["zone_minute"] or "0"))
    return timedelta(hours=hour, minutes=minute, seconds=second)
