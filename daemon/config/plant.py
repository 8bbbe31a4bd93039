"""The keys that shape decisions. They hold no secret, and are stored so that past orders can be reproduced."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from daemon.config._shifts import Shift
from daemon.config.section import Section
from daemon.fields import Count, HeatingTime, Mass, Name, Number, Shape, Thickness, Time, word
from daemon.times import DateOrder, read_zone
from scheduler.thermal import check_table

Policy = Literal["ieda", "fifo", "edd", "hottest", "atc", "cooling"]
Seconds = Annotated[Number, Field(ge=0, le=31_536_000)]
Celsius = Annotated[Number, Field(ge=-50, le=1600)]


class Planning(Section):
    interval_s: Annotated[Number, Field(ge=0.01, le=31_536_000)] = 30
    """Time between two re-optimisations."""
    budget_s: Annotated[Number, Field(gt=0, le=600)] = 1.0
    """Search time for one plan."""
    feedback: Annotated[Literal["assume", "confirm"], BeforeValidator(word)] = "assume"
    """`assume`: an order counts as carried out on time. `confirm`: the plant reports charges and discharges."""
    policy: Annotated[Policy, BeforeValidator(word)] = "ieda"
    """What chooses the next ingot."""
    lead_time_s: Seconds = 0
    """How long before its time an order goes out, so that the crane can prepare."""
    order_valid_s: Annotated[Seconds, Field(ge=1)] = 1800
    """How long after its time a charge order expires."""
    tolerance_s: Annotated[Seconds, Field(ge=1)] = 600
    """How late a discharge or an announced ingot may be before an alarm."""
    min_gain_s: Seconds = 60
    """The weighted tardiness that a new head of the plan must save."""
    max_wait_s: Seconds | None = None
    """An ingot that has waited this long goes next, whatever it costs."""
    max_early_s: Seconds | None = None
    """No ingot is planned to be ready longer than this before it is due."""
    keep_slots_busy: bool = False
    """If true, a slot never waits for an ingot while one that may use it is here."""
    doubt_s: Seconds = 3600
    """How long after an outage a slot in doubt waits for the floor's word."""


class Fuel(Section):
    gj_per_t_per_100c: Annotated[Number, Field(ge=0, le=10)] = 0.07
    """Fuel that heats a tonne by 100 °C."""
    price_per_gj: Annotated[Number, Field(ge=0, le=1e9)] = 0
    """Price of fuel. At 0, only tardiness counts."""
    lateness_price_per_h: Annotated[Number, Field(ge=1e-6, le=1e12)] = 100
    """Price of one hour's lateness of an ingot of priority 1, in the same currency."""


class Defaults(Section):
    temperature_c: Celsius = 600
    """Surface temperature at arrival of an ingot with no reading."""
    thickness_mm: Thickness = 600
    """Thickness or diameter of an ingot that names none."""
    shape: Shape = "round"
    """Shape of an ingot that names none."""
    mass_kg: Mass = 10_000
    """Mass of an ingot that names none."""


class Sized(Section):
    min_thickness_mm: Annotated[Number, Field(ge=0)] = 0
    """Thinnest ingot that this applies to."""
    max_thickness_mm: Annotated[Number, Field(gt=0)] = 3000
    """Thickest ingot that this applies to."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_thickness_mm > self.max_thickness_mm:
            raise ValueError("min_thickness_mm is above max_thickness_mm")
        return self

    def covers(self, thickness_mm: float) -> bool:
        return self.min_thickness_mm <= thickness_mm <= self.max_thickness_mm


class HeatingTable(Sized):
    grade: Name | None = None
    """The grade that the table is for; all if absent."""
    shape: Shape | None = None
    """The shape that the table is for; all if absent."""
    recipe: Name | None = None
    """The recipe that the table is for; all if absent."""
    heat_s: Annotated[tuple[tuple[Celsius, HeatingTime], ...], Field(min_length=1)]
    """Pairs of surface temperature at charge (°C) and heating time (s)."""

    @field_validator("heat_s")
    @classmethod
    def _sound(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        return check_table(rows)


class Thermal(Section):
    ambient_c: Annotated[Number, Field(ge=-50, le=200)] = 25
    """Air temperature in the yard."""
    furnace_c: Annotated[Number, Field(ge=400, le=1600)] = 1280
    """Furnace temperature."""
    target_c: Annotated[Number, Field(ge=300, le=1500)] = 1200
    """Core temperature at which an ingot is ready."""
    cooling_emissivity: Annotated[Number, Field(ge=0.01, le=1)] = 0.8
    """Emissivity in the yard; lower under a hood or in a stack."""
    cooling_h: Annotated[Number, Field(ge=0, le=1000)] = 10
    """Convection in the yard, W/(m² K)."""
    heating_emissivity: Annotated[Number, Field(ge=0.01, le=1)] = 0.6
    """Effective emissivity in the furnace."""
    heating_h: Annotated[Number, Field(ge=0, le=1000)] = 15
    """Convection in the furnace, W/(m² K)."""
    learn: bool = True
    """Whether reported heating times correct the prediction."""
    tables: tuple[HeatingTable, ...] = ()
    """The plant's own heating times. The first table that matches an ingot overrides the model."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.target_c > self.furnace_c - 5:
            raise ValueError("target_c must be at least 5 °C below furnace_c")
        return self


class Grade(Section):
    forbidden_c: tuple[Celsius, Celsius] | None = None
    """Lowest and highest surface temperature of a band in which the grade must not be charged."""
    max_soak_s: Seconds | None = None
    """Longest time in the furnace after the ingot is ready, before an alarm."""
    conductivity_factor: Annotated[Number, Field(ge=0.2, le=3)] = 1
    """Conductivity as a multiple of carbon steel's."""
    heat_capacity_factor: Annotated[Number, Field(ge=0.2, le=3)] = 1
    """Heat capacity as a multiple of carbon steel's."""

    @field_validator("forbidden_c")
    @classmethod
    def _band(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and band[0] >= band[1]:
            raise ValueError("must be [low, high], with low below high")
        return band


class Downtime(Section):
    from_s: Time = Field(alias="from")
    """Start of the stop."""
    until_s: Time = Field(alias="until")
    """End of the stop."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.until_s <= self.from_s:
            raise ValueError("until is not after from")
        return self


class MillConfig(Section):
    takt_s: Seconds = 0
    """How long the mill is busy with each ingot."""
    downtime: tuple[Downtime, ...] = ()
    """Planned stops."""
    shifts: Annotated[tuple[Shift, ...], Field(min_length=1)] | None = None
    """When it works, in local time; always if absent."""
    changeover_s: Seconds = 0
    """Time lost between two ingots whose `family` differs."""


class FurnaceConfig(Sized):
    id: Name = "furnace-1"
    """The furnace's name, and the last level of its dispatch topic."""
    slots: Annotated[Count, Field(ge=1, le=1000)] = 1
    """How many ingots it holds."""
    kind: Annotated[Literal["pit", "chamber", "continuous", "batch"], BeforeValidator(word)] = "pit"
    """A pit or chamber has independent slots, a continuous furnace keeps its order, and a batch furnace fires loads."""
    min_gap_s: Seconds = 0
    """Least time between two charges."""
    grades: tuple[Name, ...] | None = None
    """The grades it takes; all if absent."""
    max_mass_kg: Mass | None = None
    """Heaviest ingot it takes."""
    recovery: Annotated[Number, Field(ge=0, le=10)] = 0.25
    """Extra heating for each second that an ingot spends inside during a stop."""
    downtime: tuple[Downtime, ...] = ()
    """Planned stops."""
    capacity_kg: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """The most mass inside at once."""
    ramp_s: Seconds = 0
    """A load's time to come up to temperature."""
    ramp_s_per_t: Annotated[Number, Field(ge=0, le=86_400)] = 0
    """And this much more for each tonne in it."""
    holding_gj_per_h: Annotated[Number, Field(ge=0, le=10_000)] = 0
    """Fuel burnt for each hour that it is hot."""

    @field_validator("ramp_s", "ramp_s_per_t")
    @classmethod
    def _of_a_load(cls, seconds: float, info: ValidationInfo) -> float:
        if seconds and info.data.get("kind", "batch") != "batch":
            raise ValueError('only loads have a ramp; set kind = "batch", or leave this out')
        return seconds

    @field_validator("id")
    @classmethod
    def _topic_level(cls, name: str) -> str:
        if set(name) & set("/+#"):
            raise ValueError("must not contain /, + or #, since it becomes one level of a topic")
        return name


class Limits(Section):
    payload_bytes: Annotated[Count, Field(ge=256, le=16_777_216)] = 262_144
    """Largest message accepted."""
    nesting: Annotated[Count, Field(ge=1, le=100)] = 16
    """Deepest nesting of JSON accepted."""
    queue: Annotated[Count, Field(ge=1, le=50_000)] = 10_000
    """Most ingots that may be waiting or announced."""
    unknown_ingots: Annotated[Count, Field(ge=0, le=100_000)] = 1000
    """Most ingots for which readings are kept before their arrival."""
    remember_days: Annotated[Number, Field(gt=0, le=365)] = 7
    """How long a finished ingot is remembered, for late and repeated events."""


class PlantConfig(Section):
    timezone: str = "UTC"
    """The zone of times that name none, and of the board."""
    date_order: DateOrder | None = None
    """`dmy` or `mdy`, for dates such as 03/04/2026."""
    planning: Planning = Planning()
    fuel: Fuel = Fuel()
    defaults: Defaults = Defaults()
    thermal: Thermal = Thermal()
    grades: dict[Name, Grade] = Field(default_factory=dict)
    furnaces: Annotated[tuple[FurnaceConfig, ...], Field(min_length=1)] = (FurnaceConfig(),)
    limits: Limits = Limits()
    mill: MillConfig = MillConfig()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        read_zone(name)
        return name

    @field_validator("furnaces")
    @classmethod
    def _distinct(cls, furnaces: tuple[FurnaceConfig, ...]) -> tuple[FurnaceConfig, ...]:
        names = [furnace.id for furnace in furnaces]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two furnaces have the id {twice[0]!r}")
        return furnaces

    @field_validator("grades")
    @classmethod
    def _bands_end(cls, grades: dict[str, Grade], info: ValidationInfo) -> dict[str, Grade]:
        ambient_c = info.data.get("thermal", Thermal()).ambient_c
        for name, grade in grades.items():
            if grade.forbidden_c and grade.forbidden_c[0] <= ambient_c:
                raise ValueError(f"{name}: forbidden_c must start above thermal.ambient_c, or an ingot waits for ever")
        return grades

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def furnace(self, name: str) -> FurnaceConfig | None:
        return next((furnace for furnace in self.furnaces if furnace.id == name), None)

    def grade_key(self, grade: str | None) -> str | None:
        """The entry of `grades` that applies. Case is ignored, so that a grade's rules are never missed by it."""
        return next((key for key in self.grades if grade and key.casefold() == grade.casefold()), None)

    def grade(self, grade: str | None) -> Grade:
        key = self.grade_key(grade)
        return _PLAIN_STEEL if key is None else self.grades[key]

    def with_planning(self, **changes: Any) -> Self:
        return self.model_copy(update={"planning": Planning.model_validate(self.planning.model_dump() | changes)})


_PLAIN_STEEL = Grade()
