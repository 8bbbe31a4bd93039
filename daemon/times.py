"""Times as plants spell them, to and from epoch seconds."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DateOrder = Literal["dmy", "mdy"]

_LAST_S = 7_258_118_400  # the year 2200
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})(?:(?:,? +|T|_)(.+))?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?|) ?([AP]M)? ?(Z|[+-]\d\d(?::?\d\d)?)?", re.ASCII)
_UTC_NAME = re.compile(r" ?(?:UTC|GMT|Z)(?=[+-]|$)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]{{0,6}}\.?"
_DAY = r"(?P<day>\d\d?)(?:ST|ND|RD|TH|\.)?"
_WORDED_DATES = [
    re.compile(rf"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?{day_and_month},?[ -](?P<year>\d{{4}})", re.ASCII)
    for day_and_month in (f"{_DAY}[ -]{_MONTH}", f"{_MONTH} {_DAY}")
]
_DOT_NET = re.compile(r"/DATE\((\d+)(?:[+-]\d{4})?\)/", re.ASCII)
_ZONE_WORD = re.compile(r"(?<=[\dM]) ([A-Z]{3,5})$", re.ASCII)


class AmbiguousDate(ValueError):
    """Day and month could be either way round."""


def parse_time(value: object, zone: tzinfo = UTC, date_order: DateOrder | None = None) -> float:
    """Read epoch seconds (or milli-, micro- or nanoseconds), ISO 8601 or a usual variant; `zone` is for local times."""
    if isinstance(value, str):
        text = " ".join(value.split()).upper()
        if re.fullmatch(r"20\d{12}", text, re.ASCII):
            text = f"{text[:8]}T{text[8:]}"
        elif re.fullmatch(r"20\d{6}", text, re.ASCII):
            text += "T00"
        elif dot_net := _DOT_NET.fullmatch(text):
            text = dot_net[1]
        value = float(text) if _NUMBER.fullmatch(text) else _read(text, zone, date_order, shown=repr(value[:40]))
    if isinstance(value, datetime):
        seconds = value.timestamp() if value.tzinfo else _localise(value, zone)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        if not 0 <= value < 1e20:
            raise ValueError("is not a time between the years 1970 and 2200")
        seconds = value / next(unit for unit in (1, 1e3, 1e6, 1e9) if value < 1e11 * unit)
    else:
        raise ValueError("must be a time: ISO 8601 text, or epoch seconds or milliseconds")
    if not 0 <= seconds < _LAST_S:
        raise ValueError("is not a time between the years 1970 and 2200")
    return seconds


def read_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name such as Europe/Berlin") from None


def iso(time_s: float) -> str:
    """The form of every time that the service publishes, such as 2026-03-02T08:15:00.000Z."""
    return datetime.fromtimestamp(round(time_s, 3), UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def duration(seconds: float) -> str:
    """A length of time for people, such as 2 h 05 min."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _read(text: str, zone: tzinfo, date_order: DateOrder | None, shown: str) -> datetime:
    try:
        text = _month_as_number(text.partition(" (")[0] if "GMT" in text else text)  # JavaScript adds the zone's name
        text = _UTC_NAME.sub(lambda name: "Z" if name.end() == len(name.string) else "", text)
        if zone_word := _ZONE_WORD.search(text):
            text = text[: zone_word.start()]
        if date := _DATE.fullmatch(text):
            year, month, day = _order(date, date_order, shown)
            text = f"{year}-{month:02}-{day:02}T{_clock(date[5] or '0:00')}"
        text, day_ends = re.subn(r"T24(?=(:00)*(\.0+)?($|[Z+-]))", "T00", text)
        time = datetime.fromisoformat(text) + timedelta(days=day_ends)
    except AmbiguousDate:
        raise
    except (ValueError, OverflowError):
        raise ValueError(f"{shown} is not a time; write it like 2026-03-02T08:15:00Z") from None
    if zone_word and not time.tzinfo:  # such words are not unique in the world, so only the plant's own are known
        readings = (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if named := next((reading for reading in readings if reading.tzname() == zone_word[1]), None):
            return named
        raise ValueError(f"{shown} names a zone that does not hold in {zone} then; give the UTC offset instead")
    return time


def _month_as_number(text: str) -> str:
    for pattern in _WORDED_DATES:
        if date := pattern.match(text):
            return f"{date['year']}-{_MONTHS.index(date['month']) + 1}-{date['day']}{text[date.end() :]}"
    return text


def _order(date: re.Match[str], date_order: DateOrder | None, shown: str) -> tuple[int, int, int]:
    first, second, third = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) == 4:
        return first, second, third
    if len(date[4]) != 4:
        raise ValueError("a year needs four digits")
    if date_order is None:
        if date[2] != "." and first != second and max(first, second) <= 12:
            raise AmbiguousDate(f"{shown} is ambiguous: the day or the month may come first; set date_order to say")
        date_order = "mdy" if second > 12 else "dmy"
    return (third, second, first) if date_order == "dmy" else (third, first, second)


def _clock(text: str) -> str:
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return text
    hour = int(clock[1])
    if clock[3]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of the twelve-hour clock")
        hour = hour % 12 + 12 * (clock[3] == "PM")
    return f"{hour:02}{clock[2] or ':00'}{clock[4] or ''}"


def _localise(local: datetime, zone: tzinfo) -> float:
    if not 1970 <= local.year < 2200:
        return -1.0
    early, late = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if early < late:
        raise ValueError(f"{local} is ambiguous in {zone}: daylight saving repeats that hour; add the UTC offset")
    if early > late:
        raise ValueError(f"{local} does not exist in {zone}: daylight saving skips that hour")
    return early
