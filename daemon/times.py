"""Times as plants spell them, to and from epoch seconds."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon.errors import quoted

DateOrder = Literal["dmy", "mdy"]

YEAR_2000_S = 946_684_800
# Counts from another day than 1970's first: that day, a count's length in seconds, and whether the clock is local.
COUNTS = {
    "filetime": (date(1601, 1, 1), 1e-7, False),
    "ticks": (date(1, 1, 1), 1e-7, False),
    "local_ticks": (date(1, 1, 1), 1e-7, True),
    "excel": (date(1899, 12, 30), 86_400, True),
}

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_LAST_S = 7_258_118_400  # the year 2200
_OUT_OF_RANGE = "is not a time between the years 1970 and 2200"
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", re.ASCII)
_OWN_FORM = re.compile(r"20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|\+00:00)", re.ASCII)
_DIGITS_OF_A_DATE = re.compile(r"(20\d\d[01]\d[0-3]\d)(\d{4}|\d{6}(?:\d{3}|\.\d+)?)?", re.ASCII)
_NO_TIME = re.compile(
    r"(?:0{6,}|0+[./-]0+[./-]0+|(?:0001|1601|1753|1900)-01-0[01]|0?[01][./]0?[01][./](?:0001|1900)|1899-12-3[01]"
    r"|1970-01-01(?!.*[Z+]))(?:[ T-](?:[0:.]+|12:00:00 AM))?(?:Z|\+00:?00)?",
    re.ASCII,
)
_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})(?:\.(?= |$))?", re.ASCII)
_ISO_DATE = re.compile(r"\d{8}|\d{4}-?W\d\d(?:-?\d(?!\d))?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<gap>,? (?:- |AT |T)?|[T_,;/:@-])"
    r"(?:(?P<h>\d\d?)(?:(?P<mark>[:.H])(?P<m>\d\d)(?:(?P=mark)(?P<s>\d\d)(?:(?:[.,]|:(?=\d{3}))(?P<part>\d+))?)?)?"
    r"|(?P<h_>\d\d)(?P<m_>\d\d)(?:(?P<s_>\d\d)(?:[.,](?P<part_>\d+))?)?)"
    r" ?(?:(?P<half>[AP])\.? ?M\.?|UHR|H|HRS)?"
    r" ?(?:(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d)(?::00)?)?)?)"
    r"(?: (?P<word>[A-Z]{3,5}))?",
    re.ASCII,
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]{{0,6}}\.?"
_DAY = r"(?P<day>\d\d?)(?:ST|ND|RD|TH|\.)?"
_WORDED_DATES = [
    re.compile(rf"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?{day_and_month},?[ -](?P<year>\d{{4}})", re.ASCII)
    for day_and_month in (f"{_DAY}[ -]{_MONTH}", f"{_MONTH} {_DAY}")
]
_DOT_NET = re.compile(r"/DATE\((\d+)(?:[+-]\d{4})?\)/", re.ASCII)


class AmbiguousDate(ValueError):
    """Day and month could be either way round."""


def parse_time(value: object, zone: tzinfo = UTC, date_order: DateOrder | None = None) -> float:
    """Read epoch seconds (or milli-, micro- or nanoseconds), ISO 8601 or a usual variant; `zone` is for local times.

    The whole of a text must be understood.
    """
    if isinstance(value, float) and 0 <= value < _LAST_S:
        return value
    if isinstance(value, str) and _OWN_FORM.fullmatch(value):
        try:
            return datetime.fromisoformat(value).timestamp()
        except ValueError:  # the long way says what is wrong with it
            pass
    if isinstance(value, int | float) and 2e11 < value < 2.1e16 and _DIGITS_OF_A_DATE.fullmatch(str(int(value))):
        value = str(int(value))  # 20260317143000; eight digits stay seconds, as in a log that counts from 0
    if isinstance(value, str):
        text = _tidy(value)
        if digits := _DIGITS_OF_A_DATE.fullmatch(text):
            text = digits[1] + "T" + re.sub(r"^(\d{6})(?=\d)", r"\1.", digits[2] or "00")
        elif dot_net := _DOT_NET.fullmatch(text):
            text = dot_net[1]
        value = float(text) if _NUMBER.fullmatch(text) else _read(text, zone, date_order, quoted(value))
    if isinstance(value, datetime):
        seconds = value.timestamp() if value.tzinfo else _localise(value, zone)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        seconds = _from_number(value, zone)
    else:
        raise ValueError("must be a time: ISO 8601 text, or epoch seconds or milliseconds")
    if not 0 <= seconds < _LAST_S:
        raise ValueError(_OUT_OF_RANGE)
    return seconds


def from_count(count: float, form: str, zone: tzinfo) -> float:
    """The time of a number in one of the forms of `COUNTS`."""
    first_day, size_s, local = COUNTS[form]
    seconds = count * size_s - (_EPOCH.date() - first_day).total_seconds()
    if not 0 <= seconds < _LAST_S:
        raise ValueError(f"{_OUT_OF_RANGE} in the format {form}")
    seconds = round(seconds, 0 if form == "excel" else 3)  # a day's fraction is often cut to a few digits
    return _localise(_EPOCH + timedelta(seconds=seconds), zone) if local else seconds


def is_day_number(number: float) -> bool:
    """Whether a spreadsheet would show it as a day of the years 2000 to 2099."""
    return 36_526 <= number < 73_051


def is_no_time(value: object) -> bool:
    """Whether this is a date of zeros, or the first day that a system knows, which it writes where it has none."""
    return isinstance(value, str | date) and _NO_TIME.fullmatch(_tidy(str(value))) is not None


def read_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{quoted(name)} is not a time zone; use a name such as Europe/Berlin") from None


def iso(time_s: float) -> str:
    """The form of every time that the service publishes, such as 2026-03-02T08:15:00.000Z."""
    return datetime.fromtimestamp(round(time_s, 3), UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def duration(seconds: float) -> str:
    """A length of time for people, such as 2 h 05 min."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _tidy(text: str) -> str:
    text = " ".join(text.rstrip("\0 ").split()).upper()
    return text.partition("#")[2] if text.startswith(("DT#", "DTL#", "LDT#", "DATE_AND_TIME#")) else text  # a PLC's


def _from_number(number: float, zone: tzinfo) -> float:
    if not 0 <= number < 1e20:
        raise ValueError(_OUT_OF_RANGE)
    # The years 2000 to 2099 in Windows' two counts. As nanoseconds they would be about 1974 and 1990.
    if 1.2591e17 <= number < 1.5747e17:
        return from_count(number, "filetime", zone)
    if 6.3082e17 <= number < 6.6238e17:
        seconds = from_count(number, "ticks", zone)
        if datetime.fromtimestamp(seconds, zone).utcoffset():
            raise ValueError(
                f"is in .NET ticks, which may be UTC or the time in {zone}; "
                "send ISO 8601, or map it with the format ticks or local_ticks"
            )
        return seconds
    return number / next(unit for unit in (1, 1e3, 1e6, 1e9) if number < 1e11 * unit)


def _read(text: str, zone: tzinfo, date_order: DateOrder | None, shown: str) -> datetime:
    try:
        text = _month_as_number(re.sub(r"(GMT[+-]\d{4}) \([^()]*\)$", r"\1", text))  # JavaScript adds the zone's name
        if found := _DATE.match(text):
            day = date(*_order(found, date_order, shown))
        elif found := _ISO_DATE.match(text):
            day = date.fromisoformat(found[0])
        else:
            raise ValueError("no date")
        if not (clock := _CLOCK.fullmatch(text[found.end() :] or "T00")):
            raise ValueError("no time of day")
        time = datetime.combine(day, _EPOCH.time(), _offset(clock, year_first=text[:4].isdigit())) + _of_day(clock)
    except AmbiguousDate:
        raise
    except (ValueError, OverflowError):
        raise ValueError(f"{shown} is not a time; write it like 2026-03-02T08:15:00Z") from None
    if clock["word"] and not time.tzinfo:  # such words are not unique in the world, so only the plant's own are known
        readings = (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if named := next((reading for reading in readings if reading.tzname() == clock["word"]), None):
            return named
        raise ValueError(f"{shown} names a zone that does not hold in {zone} then; give the UTC offset instead")
    return time


def _of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds, part = (clock[name] or clock[f"{name}_"] or "0" for name in ("h", "m", "s", "part"))
    hour = int(hours)
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of the twelve-hour clock")
        hour = hour % 12 + 12 * (clock["half"] == "P")
    since = timedelta(hours=hour, minutes=int(minutes), seconds=int(seconds), microseconds=int(part[:6].ljust(6, "0")))
    if max(minutes, seconds) > "59" or since > timedelta(days=1):
        raise ValueError("not a time of day")
    if clock["gap"] == "-" and re.fullmatch(r"-(0\d|1[0-2]):[03]0", clock[0]):
        raise ValueError("may be a date with its UTC offset")
    return since


def _offset(clock: re.Match[str], *, year_first: bool) -> tzinfo | None:
    if not clock["sign"]:
        return UTC if clock["utc"] else None
    hours, minutes, west = int(clock["hours"]), int(clock["minutes"] or 0), clock["sign"] == "-"
    # 06:00-10:00 is a shift, not a time in Hawaii.
    bare = not (clock["utc"] or clock["s"] or clock["s_"] or clock["gap"] == "T")
    span = west and bare and hours > int(clock["h"] or clock["h_"]) and (hours > 8 or not year_first)
    if span or hours > (12 if west else 14) or minutes % 15:
        raise ValueError("not a UTC offset")
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if west else 1))


def _month_as_number(text: str) -> str:
    text = re.sub(r"^(\d{4})年(\d\d?)月(\d\d?)日 ?", r"\1-\2-\3 ", text).rstrip()
    for pattern in _WORDED_DATES:
        if found := pattern.match(text):
            return f"{found['year']}-{_MONTHS.index(found['month']) + 1}-{found['day']}{text[found.end() :]}"
    return text


def _order(found: re.Match[str], date_order: DateOrder | None, shown: str) -> tuple[int, int, int]:
    first, second, third = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        return first, second, third
    if len(found[4]) != 4:
        raise ValueError("a year needs four digits")
    if date_order is None:
        if found[2] != "." and first != second and max(first, second) <= 12:
            raise AmbiguousDate(f"{shown} is ambiguous: the day or the month may come first; set date_order to say")
        date_order = "mdy" if second > 12 else "dmy"
    return (third, second, first) if date_order == "dmy" else (third, first, second)


def _localise(local: datetime, zone: tzinfo) -> float:
    if not 1970 <= local.year < 2200:
        return -1.0
    early, late = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if early < late:
        raise ValueError(f"{local} is ambiguous in {zone}: daylight saving repeats that hour; add the UTC offset")
    if early > late:
        raise ValueError(f"{local} does not exist in {zone}: daylight saving skips that hour")
    return early
