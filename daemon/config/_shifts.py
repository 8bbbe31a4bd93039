"""The hours of the week in which the mill works, in local time."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from daemon.config.section import Section
from daemon.fields import word

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAYS = get_args(Day)
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _day(value: object) -> object:
    value = word(value)
    return value[:3] if isinstance(value, str) and value in _FULL_NAMES else value


def _time_of_day(value: object) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    if isinstance(value, str) and (parts := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", value.strip())):
        hour, minute, second = (int(part or 0) for part in parts.groups())
        if (hour, minute, second) <= (24, 0, 0):
            return time(hour % 24, minute, second)
    raise ValueError('must be a time of day from "00:00" to "24:00", with no zone')


TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class Shift(Section):
    days: Annotated[tuple[Annotated[Day, BeforeValidator(_day)], ...], Field(min_length=1)] = _DAYS
    """The days on which it starts."""
    starts: TimeOfDay = Field(alias="from")
    """Its start."""
    ends: TimeOfDay = Field(alias="until")
    """Its end; on the next day, unless it is after `from`."""

    def spans(self, first: date, days: int, zone: tzinfo) -> Iterator[tuple[float, float]]:
        """From and until, in epoch seconds, each time that it starts within so many days."""
        for day in (first + timedelta(days=k) for k in range(days)):
            if _DAYS[day.weekday()] in self.days:
                last = day + timedelta(days=self.ends <= self.starts)
                from_s = datetime.combine(day, self.starts, zone).timestamp()
                yield from_s, datetime.combine(last, self.ends, zone).timestamp()
