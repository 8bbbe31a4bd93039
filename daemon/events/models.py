"""The events that a plant sends, one model for each kind."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from daemon.errors import Refusal
from daemon.fields import MAX_HEAT_S, Count, HeatingTime, Mass, Name, Number, Shape, Thickness, Time, read_name, word
from scheduler.thermal import SENSOR_RANGE_C

Visit = Annotated[Count, Field(ge=1, le=1000)]


def _name_or_none(value: object) -> str | None:
    with suppress(ValueError):
        return read_name(value)
    return None


# Gateways may use such a key for something else, so a value that is no name is passed over.
_Lenient = Annotated[str | None, BeforeValidator(_name_or_none), WithJsonSchema({})]
_TYPED_AT = ("board", "command line")


class Event(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    event_id: Name | None = None
    """A second event with the same id has no effect."""
    ts: Time | None = None
    """When it happened; by default, when it was received."""
    more: bool | None = None
    """True if more of one batch follows, and false in its last event. Charges wait for that, for a few seconds."""
    by: _Lenient = None
    """The person who sent it."""

    @model_validator(mode="before")
    @classmethod
    def _blank_is_null(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if "" not in fields.values():
            return fields
        return {key: None if value == "" and key != "ingot_id" else value for key, value in fields.items()}


class IngotEvent(Event):
    ingot_id: Name
    """The ingot's name."""


class Measured(IngotEvent):
    temperature_c: Number | None = None
    """Surface temperature in °C."""
    temperature_f: Number | None = None
    """Surface temperature in °F, in place of `temperature_c`."""
    source: _Lenient = None
    """`board` or `command line` for a temperature that a person typed there."""

    @property
    def typist(self) -> str | None:
        """None for a sensor's reading."""
        return self.by or (self.source if self.source in _TYPED_AT else None)

    @property
    def surface_c(self) -> float | None:
        if self.temperature_c is None and self.temperature_f is not None:
            return (self.temperature_f - 32) / 1.8
        return self.temperature_c

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if type(self) is not Arrival:  # the ingot is there, whatever its sensor says
            self.check_temperature()
        return self

    def check_temperature(self) -> None:
        """Raises `Refusal` for a value that no steel has."""
        (low, high), surface_c = SENSOR_RANGE_C, self.surface_c
        if surface_c is not None and not low <= surface_c <= high:
            field = "temperature_f" if self.temperature_c is None else "temperature_c"
            raise Refusal(field, f"{getattr(self, field):g} is outside {low:g} to {high:g} °C, so the sensor is faulty")


class Temperature(Measured):
    """A surface reading."""

    @model_validator(mode="after")
    def _has_reading(self) -> Self:
        if self.surface_c is None:
            raise Refusal("temperature_c", "is required")
        return self


class Described(Measured):
    due: Time | None = None
    """When it should leave the furnace. Required in an ingot's first arrival."""
    priority: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    """The weight of its lateness; 1 by default."""
    eta: Time | None = None
    """Announces an ingot that is not here yet."""
    thickness_mm: Thickness | None = None
    """Thickness or diameter."""
    shape: Shape | None = None
    """`slab`, `round` (or `ingot`) or `square` (or `bloom`, `billet`)."""
    mass_kg: Mass | None = None
    """Mass."""
    grade: Name | None = None
    """Steel grade."""
    heat_s: HeatingTime | None = None
    """The plant's own curve: heating time if charged on arrival."""
    rate: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """The plant's own curve: heating time added by each second of waiting."""
    cold_heat_s: HeatingTime | None = None
    """The plant's own curve: the longest heating time."""
    mill_s: Annotated[Number, Field(ge=0, le=MAX_HEAT_S)] | None = None
    """How long the mill needs for it, in place of `takt_s`."""
    sequence: Annotated[Count, Field(ge=0, le=10**15)] | None = None
    """Its place in the rolling order. Numbers may have gaps."""
    recipe: Name | None = None
    """Its heating programme. A load holds one recipe."""
    not_before: Time | None = None
    """It is not charged before this time."""
    family: Name | None = None
    """What the mill must be set up for. It loses `changeover_s` between two that differ, or if only one has any."""


class Arrival(Described):
    """An ingot is here, or with `eta` is on its way."""

    visit: Visit | None = None
    """1 by default. A higher number starts another heating of a finished ingot."""


class Update(Described):
    """Changes the fields it names; null clears an optional one."""


class Moved(IngotEvent):
    furnace: Name | None = None
    """By default, the furnace that was ordered."""
    slot: Annotated[Count, Field(ge=1, le=1000)] | None = None
    """Counted from 1. By default, the slot that was ordered."""
    visit: Visit | None = None
    """By default, the current one. A report about an earlier visit has no effect."""


class Charged(Moved):
    """The ingot went into a furnace."""


class Discharged(Moved):
    """The ingot left its furnace."""

    heated_s: HeatingTime | None = None
    """How long it took to heat through, without any wait for the mill. Teaches the correction."""
    requeue: bool | None = None
    """True if it went back to the yard and must be heated again."""


class Cancel(IngotEvent):
    """The ingot is no longer to be heated."""


class Hold(IngotEvent):
    """The ingot stays in the yard until it is released."""


class Release(IngotEvent):
    """Ends a hold."""


class Pin(IngotEvent):
    """The ingot goes next."""


class Unpin(IngotEvent):
    """Ends a pin."""


class FurnaceState(Event):
    """A furnace stops or starts, now or as planned."""

    furnace: Name
    """The furnace's id."""
    state: Annotated[Literal["up", "down"], BeforeValidator(word)]
    """`down` for a stop; `up` ends one, or calls off the stops between `from` and `until`."""
    from_s: Time | None = Field(None, alias="from")
    """By default, `ts`."""
    until_s: Time | None = Field(None, alias="until")
    """A stop without it lasts until an `up`."""


class MillState(Event):
    """The mill stops or starts, now or as planned."""

    state: Annotated[Literal["up", "down"], BeforeValidator(word)]
    """`down` for a stop; `up` ends one, or calls off the stops between `from` and `until`. Shifts are not changed."""
    from_s: Time | None = Field(None, alias="from")
    """By default, `ts`."""
    until_s: Time | None = Field(None, alias="until")
    """A stop without it lasts until an `up`."""


class Undo(IngotEvent):
    """Takes back the last `charged` or `discharged` of the ingot, which was a mistake."""

    report: Annotated[Literal["charged", "discharged"], BeforeValidator(word)] | None = None
    """Which of the two is meant. With it, a repeat cannot take back the other as well."""


KINDS: dict[str, type[Event]] = {
    "arrival": Arrival,
    "temperature": Temperature,
    "charged": Charged,
    "discharged": Discharged,
    "update": Update,
    "cancel": Cancel,
    "hold": Hold,
    "release": Release,
    "pin": Pin,
    "unpin": Unpin,
    "furnace": FurnaceState,
    "mill": MillState,
    "undo": Undo,
}
