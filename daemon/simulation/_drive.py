"""The real engine in closed loop with the simulated plant, on a virtual clock."""

import math
from dataclasses import dataclass, field, replace

from daemon.config import PlantConfig
from daemon.engine import Engine
from daemon.engine.outputs import Alarm, Order
from daemon.errors import Refusal
from daemon.events import parse_event
from daemon.simulation._works import Works
from scheduler.plant import REPLAY_EFFORT

_STANDSTILL_S = 60 * 86_400  # with no event from the plant for so long, the run is over


@dataclass(slots=True)
class Run:
    """The engine's side. What really happened is in the `Works`."""

    engine: Engine
    orders: list[Order] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    plans: int = 0


def drive(works: Works, effort: int = REPLAY_EFFORT, until_s: float = math.inf, *, warm: bool = True) -> Run:
    """Until the plant has come to rest. With an effort of 0, `ieda` never searches.

    It searches when there is news and a slot could be served, at most once in `planning.interval_s`. Unless
    `warm`, each search starts from nothing.
    """
    config, run = works.config, Run(Engine(works.config))
    engine, searches = run.engine, effort > 0 and config.planning.policy == "ieda"
    news, plan_s, wake_s, active_s = False, -math.inf, math.inf, works.next_s
    while (now_s := min(works.next_s, wake_s)) < until_s:
        if works.next_s == math.inf and now_s > active_s + _STANDSTILL_S:
            break
        reports = works.run_until(now_s)
        active_s = now_s if reports else active_s
        for _, kind, fields in reports:
            try:
                engine.apply(parse_event(kind, fields, config), now_s)
            except Refusal as refusal:
                run.refusals.append(refusal)
        if not reports and now_s < wake_s:
            continue
        news |= searches and any(each.kind not in ("temperature", "charged") for each in reports)
        if news and now_s >= plan_s and _may_charge(engine, config, now_s):
            request = engine.request_plan(now_s)
            engine.adopt((request if warm else replace(request, advice=None)).search(effort=effort), now_s)
            news, plan_s, run.plans = False, now_s + config.planning.interval_s, run.plans + 1
        engine.advance(now_s)
        engine.state.skip_documents()
        orders, alarms = engine.take_outputs()
        run.orders += orders
        run.alarms += alarms
        for order in orders:
            works.obey(order.model_dump(exclude_none=True))
            news |= searches and order.action != "charge"
        wake_s = engine.next_wake_s if engine.state.yard or engine.state.placed else math.inf
        wake_s = max(min(wake_s, plan_s if news and plan_s > now_s else math.inf), now_s + 1e-5)
    return run


def _may_charge(engine: Engine, config: PlantConfig, now_s: float) -> bool:
    if not any(ingot.status == "waiting" and not ingot.held for ingot in engine.state.yard.values()):
        return False
    horizon_s = now_s + config.planning.lead_time_s + 1e-3
    staying = [ingot.stay for ingot in engine.state.placed.values() if ingot.stay.out_s > horizon_s]
    return any(sum(stay.furnace == each.id for stay in staying) < each.slots for each in config.furnaces)
