"""Times as people at a plant type and read them: in the plant's zone, and relative to now."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo
from typing import Any

from daemon.errors import Refusal, quoted
from daemon.events.parse import TIME_FIELDS, Locale
from daemon.times import iso, parse_time

_FROM_NOW = re.compile(r"\+(\d{1,9}(?:[.,]\d+)?)\s*(s|m|min|h|d)")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)")
_PUBLISHED = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_JUST_PAST_S = 3600  # typed at 14:10, 14:00 still means today
_LAST_S = 2.5e11


def with_typed_times(fields: Mapping[str, Any], locale: Locale, now_s: float) -> dict[str, Any]:
    """The fields with their times in UTC. Beside an event's spellings, `now`, `+90m` and `14:30` are understood.

    Raises `Refusal` for a time that cannot be read.
    """
    result, times = dict(fields), dict[str, float]()
    for name in (name for name in TIME_FIELDS if fields.get(name) not in (None, "")):
        after_s = times.get("from", now_s) if name == "until" else now_s - _JUST_PAST_S
        try:
            value = _spelt_out(fields[name], locale.zone, now_s, after_s)
            times[name] = parse_time(value, locale.zone, locale.date_order)
        except ValueError as error:
            raise Refusal(name, str(error)) from None
    return result | {name: iso(time_s) for name, time_s in times.items()}


def show_time(time_s: float, zone: tzinfo, now_s: float) -> str:
    """Such as 02 Mar 14:30, with the year if it is not this one."""
    if not time_s < _LAST_S:
        return "no known time"
    time, now = datetime.fromtimestamp(time_s, zone), datetime.fromtimestamp(now_s, zone)
    return f"{time:%d %b %H:%M}" if time.year == now.year else f"{time:%d %b %Y %H:%M}"


def with_local_times(text: str, zone: tzinfo, now_s: float) -> str:
    """A note or an alarm, with the times in it as `show_time` writes them."""

    def local(found: re.Match[str]) -> str:
        try:
            return show_time(seconds_of(found[0]), zone, now_s)
        except (ValueError, OverflowError):  # part of a name, which only looks like a time
            return found[0]

    return _PUBLISHED.sub(local, text)


def seconds_of(published: str) -> float:
    """The reverse of `iso`."""
    return datetime.fromisoformat(published).timestamp()


def _spelt_out(value: object, zone: tzinfo, now_s: float, after_s: float) -> object:
    text = str(value).strip().lower()
    if text == "now":
        return now_s
    if offset := _FROM_NOW.fullmatch(text):
        return now_s + float(offset[1].replace(",", ".")) * _UNIT_S[offset[2]]
    if clock := _CLOCK.fullmatch(text):
        after = datetime.fromtimestamp(after_s, zone).replace(tzinfo=None)
        local = after.replace(hour=int(clock[1]), minute=int(clock[2]), second=0, microsecond=0)
        return local if local > after else local + timedelta(days=1)
    if isinstance(value, str) and re.fullmatch(r"\+?\d{1,4}([.,]\d+)?", text):  # else a moment in 1970
        raise ValueError(f"{quoted(text)} is not a time; write it like 14:30, +90m or 2026-03-02 14:30")
    return value
