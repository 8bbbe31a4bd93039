"""From what is known about an ingot to its heating curve and the furnaces that take it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from daemon.config import FurnaceConfig, PlantConfig
from daemon.engine.ingot import Ingot, Reading, Spec
from daemon.fields import MAX_HEAT_S
from scheduler import thermal
from scheduler.curve import Curve
from scheduler.plant.problem import Handling, Piece, Span

_AFTER_ALL_PINS_S = 1e12


class Heating:
    def __init__(self, config: PlantConfig, corrections: Mapping[str, thermal.Correction]) -> None:
        self.config = config
        self.corrections = corrections
        self._physics: dict[str | None, thermal.Physics] = {}
        self._pieces: dict[str, tuple[Ingot, Piece]] = {}
        self._bounds: dict[str, tuple[thermal.SectionModel, tuple[Reading, ...], thermal.Bounds]] = {}

    def piece(self, ingot: Ingot) -> Piece:
        cached = self._pieces.get(ingot.id)
        if cached is None or cached[0] is not ingot:
            cached = self._pieces[ingot.id] = ingot, self._piece(ingot)
        return cached[1]

    def forget(self, ingot_id: str | None = None) -> None:
        """Drop what is cached for one ingot, or for all."""
        if ingot_id is None:
            self._pieces.clear()
        else:
            self._pieces.pop(ingot_id, None)
            self._bounds.pop(ingot_id, None)

    def model(self, spec: Spec) -> thermal.SectionModel:
        section, grade = self.section(spec), self.config.grade_key(spec.grade)
        if grade not in self._physics:
            self._physics[grade] = thermal.Physics(
                **self.config.thermal.model_dump(exclude={"learn", "tables"}),
                **self.config.grade(grade).model_dump(include={"conductivity_factor", "heat_capacity_factor"}),
            )
        return thermal.model(section, self._physics[grade], self.table(spec))

    def table(self, spec: Spec) -> tuple[tuple[float, float], ...] | None:
        """The first of the plant's own tables that is for this ingot."""
        section = self.section(spec)
        tables = (
            table.heat_s
            for table in self.config.thermal.tables
            if table.covers(section.thickness_mm)
            and table.shape in (None, section.shape)
            and (table.grade is None or _same(table.grade, spec.grade))
            and (table.recipe is None or _same(table.recipe, spec.recipe))
        )
        return next(tables, None)

    def section(self, spec: Spec) -> thermal.Section:
        defaults = self.config.defaults
        return thermal.Section(spec.shape or defaults.shape, spec.thickness_mm or defaults.thickness_mm)

    def readings(self, ingot: Ingot) -> tuple[Reading, ...]:
        expected_c = self.config.defaults.temperature_c if ingot.announced_c is None else ingot.announced_c
        expected_c = self.config.thermal.ambient_c if ingot.is_unmeasured else expected_c
        return ingot.readings or ((_arrival_s(ingot), expected_c),)

    def bounds(self, ingot: Ingot, model: thermal.SectionModel | None = None) -> thermal.Bounds:
        """How cold and how hot it may be."""
        model, readings = model or self.model(ingot.spec), self.readings(ingot)
        if ingot.is_unmeasured and not ingot.readings:
            return model.unmeasured(_arrival_s(ingot))
        cached = self._bounds.get(ingot.id)
        if cached is None or cached[0] is not model or cached[1] != readings:
            cached = self._bounds[ingot.id] = model, readings, model.bounds(readings)
        return cached[2]

    def depends_on_readings(self, spec: Spec) -> bool:
        return spec.heat_s is None or self.config.grade(spec.grade).forbidden_c is not None

    def curve(self, ingot: Ingot) -> Curve:
        """Its heating time comes from the coldest that it may be, and its temperature from the likeliest."""
        if ingot.spec.heat_s is not None:
            return self._own_curve(ingot, ingot.spec.heat_s)
        model = self.model(ingot.spec)
        bounds = self.bounds(ingot, model)
        curve = model.curve(bounds.cold_origin_s, self.factor(ingot.spec))
        if bounds.likely_origin_s == bounds.cold_origin_s:
            return curve
        likely = model.curve(bounds.likely_origin_s)
        return replace(curve, temperature_c=tuple(likely.temperature_at(curve.origin_s + s) for s in curve.ages_s))

    def barred_s(self, ingot: Ingot) -> Span | None:
        """Its forbidden band: from when it may have cooled into it, until it has surely cooled below."""
        if (band := self.config.grade(ingot.spec.grade).forbidden_c) is None:
            return None
        model = self.model(ingot.spec)
        bounds = self.bounds(ingot, model)
        span = model.band_s(bounds.cold_origin_s, *band)
        return span and (span[0], span[1] + (bounds.hot_origin_s - bounds.cold_origin_s) + ingot.lag_s)

    def mass_kg(self, spec: Spec) -> float:
        return spec.mass_kg or self.config.defaults.mass_kg

    def fuel_gj_per_c(self, spec: Spec) -> float:
        return self.mass_kg(spec) / 1000 * self.config.fuel.gj_per_t_per_100c / 100

    def is_own(self, spec: Spec) -> bool:
        """True if its heating time is the plant's own, which no learnt correction touches."""
        return spec.heat_s is not None or self.table(spec) is not None

    def group(self, spec: Spec) -> str:
        """The ingots that share a correction. Only configured grades count, which bounds the number of groups."""
        return f"{self.section(spec).shape} {self.config.grade_key(spec.grade) or ''}".strip()

    def factor(self, spec: Spec) -> float:
        correction = self.corrections.get(self.group(spec))
        return correction.factor if correction and self.config.thermal.learn and not self.is_own(spec) else 1.0

    def assumed(self, ingot: Ingot) -> list[str]:
        """The missing fields that its heating time depends on."""
        spec, known = ingot.spec, dict[str, object]()
        if spec.heat_s is None:
            measured = ingot.readings or ingot.announced_c is not None or ingot.is_unmeasured
            known |= {"temperature_c": measured, "thickness_mm": spec.thickness_mm, "shape": spec.shape}
        if any(furnace.ramp_s_per_t or furnace.capacity_kg for furnace in self.config.furnaces):
            known["mass_kg"] = spec.mass_kg
        return [name for name, value in known.items() if not value]

    def misfit(self, spec: Spec, furnace: FurnaceConfig) -> str | None:
        """Why the furnace does not take the ingot."""
        defaults = self.config.defaults
        if furnace.grades is not None and not any(_same(grade, spec.grade) for grade in furnace.grades):
            return f"{furnace.id} does not take " + (f"grade {spec.grade}" if spec.grade else "an ingot with no grade")
        if not furnace.covers(thickness_mm := spec.thickness_mm or defaults.thickness_mm):
            sizes = f"{furnace.min_thickness_mm:g} to {furnace.max_thickness_mm:g} mm"
            return f"{furnace.id} takes {sizes}, not {thickness_mm:g} mm"
        if (most_kg := min(furnace.max_mass_kg or math.inf, furnace.capacity_kg or math.inf)) < self.mass_kg(spec):
            return f"{furnace.id} takes up to {most_kg:g} kg, not {self.mass_kg(spec):g} kg"
        return None

    def _piece(self, ingot: Ingot) -> Piece:
        config, spec = self.config, ingot.spec
        early_s, pinned_s = config.planning.max_early_s, ingot.pinned_s
        if pinned_s is None and ingot.out_of_sequence:
            pinned_s = _AFTER_ALL_PINS_S + (spec.sequence or 0)
        earliest_s = -math.inf if spec.not_before is None else spec.not_before
        if ingot.is_sent_ahead and ingot.earlier:  # the mill has the ingot first
            last = ingot.earlier[-1]
            out_s = last.stay.out_s if last.placement else last.discharged_s or 0.0
            earliest_s = max(earliest_s, out_s + mill_needs_s(config, last.spec))
        if ingot.status == "announced":
            earliest_s = max(earliest_s, _arrival_s(ingot) + config.planning.lead_time_s)
        return Piece(
            id=ingot.id,
            due_s=spec.due,
            weight=spec.weight,
            arrived_s=_arrival_s(ingot),
            curve=self.curve(ingot),
            furnaces=tuple(furnace.id for furnace in config.furnaces if not self.misfit(spec, furnace)),
            announced=ingot.status == "announced",
            earliest_s=earliest_s,
            barred_s=self.barred_s(ingot),
            pinned_s=pinned_s,
            fuel_gj_per_c=self.fuel_gj_per_c(spec),
            mass_kg=self.mass_kg(spec),
            handling=spec,
            ready_from_s=-math.inf if early_s is None or pinned_s is not None else spec.due - early_s,
            eta_s=spec.eta if spec.eta is not None else ingot.expected_s,
            told_s=None if ingot.earlier else ingot.known_s,
            out_of_sequence=ingot.out_of_sequence,
        )

    def _own_curve(self, ingot: Ingot, heat_s: float) -> Curve:
        """The plant's curve. Its temperature is notional: it falls to ambient as the heating time rises to its cap."""
        cold_s, rate, hot_c = ingot.spec.cold_heat_s or MAX_HEAT_S, ingot.spec.rate or 0.0, self.readings(ingot)[0][1]
        if rate < 1e-12 or cold_s <= heat_s:
            return Curve(_arrival_s(ingot), (0.0,), (heat_s,), (hot_c,))
        cold_c = min(hot_c, self.config.thermal.ambient_c)
        return Curve(_arrival_s(ingot), (0.0, (cold_s - heat_s) / rate), (heat_s, cold_s), (hot_c, cold_c))


def mill_needs_s(config: PlantConfig, handling: Handling) -> float:
    return config.mill.takt_s if handling.mill_s is None else handling.mill_s


def _arrival_s(ingot: Ingot) -> float:
    return ingot.spec.eta if ingot.status == "announced" and ingot.spec.eta is not None else ingot.arrived_s


def _same(grade: str, other: str | None) -> bool:
    return other is not None and grade.casefold() == other.casefold()
