"""An area's config, state and pending output, and the questions that every stage asks of them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from daemon.config import FurnaceConfig, PlantConfig
from daemon.config.plant import MillConfig
from daemon.engine import downtime
from daemon.engine._copying import replace
from daemon.engine._facts import TICK_S, When
from daemon.engine.downtime import EPSILON_S
from daemon.engine.heating import Heating
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.outputs import Alarm, Order
from daemon.engine.state import State
from daemon.errors import Refusal
from daemon.times import iso
from scheduler.plant.problem import Span

_NO_MILL = MillConfig()


class Area:
    MILL = ""  # its name among the furnaces' stops; no furnace has an empty id

    def __init__(self, config: PlantConfig, documents: Mapping[str, bytes]) -> None:
        self.config = config
        self.state = State(documents)
        self.heating = Heating(config, self.state.site.corrections)
        self.now_s = 0.0
        self.calm_until_s = -math.inf  # while only readings come that move no time, there is nothing to do before this
        self.lay_out_s = math.inf  # from when a reading may fill a slot that has been left empty
        self.orders: list[Order] = []
        self.alarms: list[Alarm] = []

    @property
    def assumes(self) -> bool:
        return self.config.planning.feedback == "assume"

    @property
    def has_mill(self) -> bool:
        site = self.state.site
        return self.config.mill != _NO_MILL or self.MILL in site.notices or site.last_drawn is not None

    def known(self, ingot_id: str) -> Ingot:
        if ingot := self.state.ingots.get(ingot_id):
            return ingot
        raise Refusal("ingot_id", f"{ingot_id} is unknown; send its arrival first")

    def known_furnace(self, name: str | None, ingot: Ingot | None = None) -> FurnaceConfig | None:
        furnace = None if name is None else self.config.furnace(name)
        # An ingot may still be inside a furnace that has since left the config.
        inside = (each.stay.furnace for each in self.state.placed.values())
        its_own = ingot and (name in self.state.site.most_slots or (ingot.placement and ingot.stay.furnace == name))
        if name is not None and furnace is None and not its_own and name not in inside:
            raise Refusal("furnace", f"{name} is not one of {', '.join(f.id for f in self.config.furnaces)}")
        return furnace

    def stops(self, furnace_id: str, notices: Iterable[downtime.Notice] | None = None) -> tuple[Span, ...]:
        """Under the stored notices, or those given."""
        unit = self.config.mill if furnace_id == self.MILL else self.config.furnace(furnace_id)
        planned = [(stop.from_s, stop.until_s) for stop in unit.downtime] if unit else []
        notices = self.state.site.notices.get(furnace_id, ()) if notices is None else notices
        own = downtime.stops(planned, notices) if planned or notices else ()
        if unit is None:  # it has left the config, and may be any of those that its ingots block
            others = {name for ingot in self.placed_in(furnace_id) for name in ingot.stay.blocks}
            return downtime.stops([*own, *(stop for name in others for stop in self.stops(name))], ())
        return own

    def placed_in(self, furnace_id: str) -> list[Ingot]:
        """In charging order."""
        inside = [ingot for ingot in self.state.placed.values() if ingot.stay.furnace == furnace_id]
        if len(inside) < 2:
            return inside
        inside.sort(key=lambda ingot: (ingot.stay.start_s, ingot.stay.turn))
        if (furnace := self.config.furnace(furnace_id)) and furnace.kind == "continuous":
            # A crane that is late still keeps to its orders, so one that it has not reported is behind earlier ones.
            reported = [i.stay for i in inside if i.stay.charge_confirmed and (i.stay.order_turn or not self.assumes)]

            def went_in_s(stay: Placement) -> tuple[float, bool]:
                ahead = () if stay.charge_confirmed else (s.start_s for s in reported if s.order_turn < stay.turn)
                return max([stay.start_s, *ahead]), not stay.charge_confirmed

            if reported:
                inside.sort(key=lambda ingot: went_in_s(ingot.stay))
        return inside

    def is_inside(self, stay: Placement) -> bool:
        return stay.charge_confirmed or (self.assumes and stay.start_s <= self.now_s + EPSILON_S)

    def notice(self, kind: str, subject: str, message: str) -> None:
        self._alarm(kind, subject, "notice", message)

    def condition(self, kind: str, subject: str, message: str | None) -> None:
        """Raise a lasting alarm, or clear it with None. Only a change is published."""
        active, key = self.state.site.alarms, f"{kind}:{subject}"
        if message is not None and key not in active:
            active[key] = self._alarm(kind, subject, "raised", message)
        elif message is None and key in active:
            self._alarm(kind, subject, "cleared", active.pop(key).message)

    def restay(self, ingot: Ingot, **changes: Any) -> Ingot:
        if all(getattr(ingot.stay, name) == value for name, value in changes.items()):
            return ingot
        return self.state.put(replace(ingot, placement=replace(ingot.stay, **changes)))

    def blocked_by(self, name: str, slot: int) -> tuple[str, ...]:
        """The furnaces that an ingot may really be in, if its place has left the config."""
        if (furnace := self.config.furnace(name)) is None:
            return self.state.site.successors.get(name, ())
        return (name,) if slot > furnace.slots else ()

    def this_moment(self, ingot: Ingot | None) -> When:
        """After all that has been heard, and after all that is known of the ingot."""
        heard_s = max(self.now_s, self.state.site.heard_s) + TICK_S
        last_s = ingot.facts[-1].when.turn_s if ingot and ingot.facts else 0.0
        return When(self.now_s, self.now_s, max(heard_s, last_s + TICK_S), heard_s)

    def _alarm(self, kind: str, subject: str, state: Literal["raised", "cleared", "notice"], message: str) -> Alarm:
        self.alarms.append(Alarm(kind=kind, subject=subject, state=state, message=message, at=iso(self.now_s)))
        return self.alarms[-1]
