"""Units in which plants and spreadsheets give an event's quantities, and how they spell a duration."""

import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, time, timedelta

from daemon.errors import quoted

CLOCK_UNITS = ("h:mm", "m:ss")  # these say how to read 2:30, and give a plain number no meaning

# By the ending of a field's name: each unit's zero, and its size in the field's own unit.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "c": {"C": (0, 1), "F": (32, 1 / 1.8), "K": (273.15, 1)},
    "f": {"F": (0, 1)},
    "mm": {"mm": (0, 1), "cm": (0, 10), "m": (0, 1000), "in": (0, 25.4), "ft": (0, 304.8)},
    "kg": {
        "kg": (0, 1),
        "t": (0, 1000),
        "lb": (0, 0.45359237),
        "g": (0, 0.001),
        "short_ton": (0, 907.18474),
        "long_ton": (0, 1016.0469088),
    },
    "s": {"s": (0, 1), "min": (0, 60), "h": (0, 3600), "d": (0, 86_400), "ms": (0, 0.001)},
}
_SPELLINGS = {
    unit: re.compile(pattern)
    for unit, pattern in {
        "c": r"(deg(ree)?s?|grad)?(c|celsius|centigrade)",
        "f": r"(deg(ree)?s?|grad)?(f|fahrenheit)",
        "k": r"(deg(ree)?s?)?(k|kelvins?)",
        "mm": r"mm|millimet(re|er)s?|мм",
        "cm": r"cm|[cz]entimet(re|er)s?",
        "m": r"m|met(re|er)s?",
        "in": r"ins?|inch(es)?|zoll",
        "ft": r"ft|foot|feet",
        "kg": r"kgs?|kilos?|kilogram(m|me)?s?|кг",
        "t": r"t|mt|te|tonne[sn]?|metric(t|tons?|tonnes?)|toneladas?|\u0442",
        "lb": r"lbs?|pounds?",
        "g": r"g|gram(m|me)?s?",
        "short_ton": r"(short|us|net)tons?",
        "long_ton": r"(long|uk|imperial)tons?",
        "ton": r"tons?",  # known, so that it can be refused by name
        "ms": r"ms|msecs?|milliseconds?",
        "s": r"s|se[ck]s?|seconde?s?|sekunden?",
        "min": r"mins?|minute[sn]?|minutos?",
        "h": r"h|hrs?|hours?|std|stunden?|heures?|horas?",
        "d": r"d|days?|tage?",
        "h:mm": r"hh?mm?(ss)?|h(ou)?rs?min(ute)?s?|hmin",
        "m:ss": r"mm?ss|min(ute)?s?sec(ond)?s?",
        "rank": r"rank(ing)?",
    }.items()
}
_CLOCK = re.compile(r"(?:(\d{1,3})(?: days?,? |[. ](?=\d\d:\d\d:)))?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_TERM = re.compile(r"(\d{1,9}(?:[.,](?:\d\d?|\d{4,9}))?) ?([a-z]+)[ ,_]*", re.ASCII)
_DAY_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001


def unit_name(text: str) -> str | None:
    """The short name of a unit, however it is spelt: t for Tonnes. None for other words."""
    text = unicodedata.normalize("NFKC", text[:40].replace("º", "°")).casefold()
    squeezed = "in" if text.strip() in ('"', "\u2032\u2032", "\u201d") else re.sub(r"[\W_]", "", text)
    return next((unit for unit, pattern in _SPELLINGS.items() if pattern.fullmatch(squeezed)), None)


def units_of(field: str) -> tuple[str, ...]:
    return tuple(unit.lower() for unit in _UNITS.get(field.rpartition("_")[2], ()))


def converter(field: str, unit: str) -> Callable[[float], float]:
    """From `unit` to the unit that the field's name ends in. A priority takes the unit `rank`."""
    units, wanted = _UNITS.get(field.rpartition("_")[2], {}), unit_name(unit)
    if wanted == "rank" and field in ("priority", "weight"):
        return _weight_of_rank
    for name, (zero, size) in units.items():
        if name.lower() == wanted:
            return lambda number: round((number - zero) * size, 9)
    if wanted == "ton" and "t" in units:
        raise ValueError("a ton is 1,000 kg, 907 kg or 1,016 kg; say t, short_ton or long_ton")
    raise ValueError(f"the unit {quoted(unit)} is not one of {', '.join(units)}" if units else "takes no unit")


def _weight_of_rank(rank: float) -> float:
    """Rank 10 gets the default weight, so that an ingot with no rank does not pass for the most urgent."""
    if rank < 1:
        raise ValueError(f"a rank is 1 or more, with 1 the most urgent, not {rank:g}")
    return round(10 / rank, 9)


def read_duration(value: object, field: str = "", unit: str | None = None) -> float | None:
    """The seconds in 2:30, 26:15:00, 2 h 30 min, PT2H30M or a spreadsheet's cell of a time. None for anything else.

    2:30 is hours and minutes, unless `unit` is m:ss. Where the field or the unit leaves that in doubt, it is refused.
    """
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime) and not value.tzinfo and timedelta() <= value - _DAY_ZERO < timedelta(days=59):
        value = value - _DAY_ZERO  # a cell of more than 24 hours, in a format that starts again at each day
    if isinstance(value, timedelta):
        return round(value.total_seconds(), 3)
    if not isinstance(value, str) or len(value) > 60:
        return None
    text = " ".join(value.lower().split())
    if not (clock := _CLOCK.fullmatch(re.sub(r" ?h(rs?|ours)?$", "", text))):
        return _sum_of_terms(text)
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
    if clock[4] is None and clock[0] == text:
        if unit == "m:ss":
            return days * 86_400 + hours * 60 + minutes
        if unit == "min" or (field == "mill_s" and unit not in ("h", "h:mm")):
            raise ValueError(f"{quoted(value)} may be hours and minutes, or minutes and seconds; write it as h:mm:ss")
    return days * 86_400 + hours * 3600 + minutes * 60 + seconds


def _sum_of_terms(text: str) -> float | None:
    if iso := re.fullmatch(r"p(\d+d)?(?:t(.+))?|t(?:ime)?#(.+)", text):  # ISO 8601, or a PLC's IEC 61131 literal
        text = "".join(iso.groups(""))
    elif re.fullmatch(r"\d+ ?h ?[0-5]\d", text):
        text += "min"
    terms = [(number, "min" if word == "m" else unit_name(word)) for number, word in _TERM.findall(text)]
    sizes, units = _UNITS["s"], [unit for _, unit in terms]
    if not terms or _TERM.sub("", text) or len(sizes.keys() & set(units)) < len(units):
        return None
    return round(sum(float(number.replace(",", ".")) * sizes[unit or ""][1] for number, unit in terms), 6)
