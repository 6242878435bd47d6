"""A column of dates, in the forms that spreadsheets and data services write."""

from __future__ import annotations

import re
import warnings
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
          | (?P<year>[0-9]{4}) (?:[-/m]|\ (?=[a-z])) (?P<month>[0-9]{1,2}|[a-z]{3,9})
          | (?P<first_month>[a-z]{3,9}|[0-9]{1,2}(?=[-/][0-9]{4})) [-/\ ] (?P<last_year>[0-9]{4}|[0-9]{2}) )
        (?: [t\ ,]{1,2} (?P<hour>[0-9]{1,2}) : (?P<minute>[0-9]{2})
            (?: : (?P<second>[0-9]{2}(?:\.[0-9]+)?) )?
            \ ? (?P<half>[ap]m)?
            \ ? (?: z | utc | (?P<zone>[-+][0-9]{2}) :? (?P<zone_minute>[0-9]{2})? )? )?""",
    re.VERBOSE,
)
_ORDERS = ("ymd", "dmy", "mdy")
_FIRST_SHORT_YEAR = 1969  # as in POSIX: 68 is 2068
_ADVICE = "write dates as 2024-01-31"
# A year, and then the month, the day, the hour, the minute and the second as far as they go.
_STAMP = re.compile(r"(?:1[6-9]|2[01])[0-9]{4}(?:[0-9]{2}){0,4}")
_LIKE_A_STAMP = re.compile(r"(?:1[89]|20)[0-9]{2}[0-5][0-9]{1,13}")  # also with a week, or a day of the year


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
    _refuse_days_without_year(texts, first, place)
    return first


def _refuse_days_without_year(
    texts: Sequence[str], dates: list[datetime], place: Callable[[int], str]
) -> None:
    """Jan-24 is a month of 2024 to Excel. But Jan-24, Jan-25 and Jan-26 are as likely three days."""
    match = _matched(texts[0]) if texts else None
    if not match or len(match["last_year"] or "") != 2 or any(date.year % 100 > 31 for date in dates):
        return
    if not any(abs(a - b) < timedelta(days=365) for a, b in pairwise(dates)):
        raise InputError(
            f'{place(0)}: in "{shortened(texts[0])}" the number may be a year or a day; {_ADVICE}'
        )


def read_stamps(numbers: Sequence[float], place: Callable[[int], str]) -> list[datetime] | None:
    """The dates, if all the numbers are such as 202401, 20240131 or 202401312330."""
    dates = []
    for number in numbers:
        digits = f"{number:.0f}"
        if number % 1 or not _STAMP.fullmatch(digits) or len(digits) != len(f"{numbers[0]:.0f}"):
            return None
        if len(digits) != 8 and not _LIKE_A_STAMP.fullmatch(digits):  # the seconds since 1970 have ten digits
            return None
        month, day, *clock = (int(digits[k : k + 2] or "1" * (k == 6) or 0) for k in range(4, 14, 2))
        try:
            dates.append(datetime(int(digits[:4]), month, day) + _clock(*clock))
        except ValueError:
            return None
    if dates and numbers[0] < 1e6 and dates[0].year == dates[-1].year:
        doubt = f"{numbers[0]:.0f} is read as a month, though it may be a week"
        warnings.warn(f"{place(0)}: {doubt}; write months as 2024-01", stacklevel=1)
    return dates


def look_like_stamps(numbers: Sequence[float]) -> bool:
    """Whether they begin with a year, and so may step unevenly where a month or a year ends."""
    return all(number % 1 == 0 and _LIKE_A_STAMP.fullmatch(f"{number:.0f}") for number in numbers)


def shown(value: float | datetime) -> str:
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else f"{value:.12g}"


def _is_sorted(dates: list[datetime]) -> bool:
    return all(a <= b for a, b in pairwise(dates)) or all(a >= b for a, b in pairwise(dates))


def _moment(match: re.Match[str], order: str) -> datetime | None:
    if packed := match["packed"]:
        parts = [packed[:4], packed[4:6], packed[6:]]
    elif match["a"]:
        parts = [match[key] for key in "abc"]
    elif order == "ymd":
        parts = [match["year"] or match["last_year"], match["month"] or match["first_month"], "1"]
    else:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    if match["a"] and len(year) == 2 and order == "ymd" and month.isalpha():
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
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = float(match["second"] or 0)
    if match["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (match["half"] == "pm")
    zone = match["zone"] or "+0"
    ahead = timedelta(hours=int(zone), minutes=int(zone[0] + (match["zone_minute"] or "0")))
    return _clock(hour, minute, second) - ahead


def _clock(hour: int, minute: int, second: float) -> timedelta:
    if hour > 24 or minute > 59 or second >= 61:
        raise ValueError
    return timedelta(hours=hour, minutes=minute, seconds=second)
