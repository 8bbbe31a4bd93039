"""Units in which plants and spreadsheets give an event's quantities."""

from collections.abc import Callable

# By the ending of a field's name: each unit's zero, and its size in the field's own unit.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "c": {"C": (0, 1), "F": (32, 1 / 1.8), "K": (273.15, 1)},
    "f": {"F": (0, 1)},
    "mm": {"mm": (0, 1), "cm": (0, 10), "m": (0, 1000), "in": (0, 25.4)},
    "kg": {"kg": (0, 1), "t": (0, 1000), "lb": (0, 0.45359237)},
    "s": {"s": (0, 1), "min": (0, 60), "h": (0, 3600)},
}


def converter(field: str, unit: str) -> Callable[[float], float]:
    """From `unit` to the unit that the field's name ends in."""
    units = _UNITS.get(field.rpartition("_")[2], {})
    for name, (zero, size) in units.items():
        if name.lower() == unit.strip().lower().removeprefix("deg").lstrip("°º "):
            return lambda number: round((number - zero) * size, 9)
    raise ValueError(f"the unit {unit!r} is not one of {', '.join(units)}" if units else "takes no unit")
