"""Running results over the ingots that have left a furnace."""

from dataclasses import dataclass

from daemon.engine.ingot import Ingot


@dataclass(slots=True)
class Tally:
    ingots: int = 0
    on_time: int = 0
    weighted_tardiness_s: float = 0.0
    worst_lateness_s: float = 0.0
    worst_wait_s: float = 0.0
    furnace_time_s: float = 0.0
    charge_c_sum: float = 0.0
    fuel_gj: float = 0.0
    holding_gj: float = 0.0  # the part of `fuel_gj` that kept the furnaces hot
    soak_s: float = 0.0  # in a furnace after being ready
    second_heats: int = 0  # `ingots` counts every visit, these too

    def add(self, ingot: Ingot) -> None:
        for visit in ingot.visits:
            self._add_visit(visit)

    def _add_visit(self, ingot: Ingot) -> None:
        if ingot.status != "done" or (stay := ingot.placement) is None:
            return
        late_s = max(0.0, stay.out_s - ingot.spec.due)
        self.ingots += 1
        self.on_time += late_s == 0
        self.weighted_tardiness_s += ingot.spec.weight * late_s
        self.worst_lateness_s = max(self.worst_lateness_s, late_s)
        self.worst_wait_s = max(self.worst_wait_s, stay.start_s - ingot.arrived_s)
        self.furnace_time_s += stay.out_s - stay.start_s
        self.charge_c_sum += stay.charge_c
        self.fuel_gj += stay.fuel_gj
        self.holding_gj += stay.holding_gj
        self.soak_s += max(0.0, stay.out_s - stay.ready_s)
        self.second_heats += ingot.visit > 1

    @property
    def on_time_share(self) -> float | None:
        return self.on_time / self.ingots if self.ingots else None

    @property
    def mean_charge_c(self) -> float | None:
        return self.charge_c_sum / self.ingots if self.ingots else None
