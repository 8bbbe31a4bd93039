"""Records that are made for every event or every piece."""

from dataclasses import dataclass, field
from typing import Any, TypeVar, cast, dataclass_transform

_Class = TypeVar("_Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(kind: _Class) -> _Class:
    """A dataclass that only the type checker keeps frozen. One that guards itself is four times as slow to make."""
    made: Any = dataclass(slots=True, unsafe_hash=True)(kind)
    made.__dataclass_params__.frozen = True  # so that a frozen dataclass can extend it
    return cast(_Class, made)
