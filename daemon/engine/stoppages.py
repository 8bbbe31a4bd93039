"""The `furnace` and `mill` events: a stop begins, ends or is planned."""

from daemon.engine.downtime import Notice
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import duration, iso
from scheduler.plant.problem import Span

_MAX_NOTICES = 200


def furnace_state(plant: Plant, event: models.FurnaceState, ts: float) -> None:
    if (names := plant.state.site.successors.get(event.furnace)) is None:  # else it was sent before a rename
        plant.known_furnace(event.furnace)
    for name in names or (event.furnace,):
        before = plant.stops(name)
        if new := _take(plant, name, event, ts):
            _warn_of_cut_heatings(plant, name, new, before)
    plant.retime()


def mill_state(plant: Plant, event: models.MillState, ts: float) -> None:
    new = _take(plant, plant.MILL, event, ts)
    for ingot in plant.assumed_done() if new and plant.assumes else ():
        stay = ingot.stay  # the news came after it was ordered out, but the mill cannot have taken it
        refilled = any(o.stay.slot == stay.slot and o.stay.charge_confirmed for o in plant.placed_in(stay.furnace))
        if any(a < stay.out_s < b for a, b in new) and not (refilled or stay.displaced_by):
            message = (
                f"{ingot.id} was ordered out while the mill was down, so it is taken to be in {stay.furnace} still"
            )
            plant.notice("late_discharge", ingot.id, message)
            plant.unfinish(ingot, "the mill was down")
    plant.retime()


def _take(plant: Plant, name: str, event: models.FurnaceState | models.MillState, ts: float) -> list[Span]:
    """Returns the stops that are new or changed."""
    notice = Notice(ts, event.state == "down", ts if event.from_s is None else event.from_s, event.until_s)
    if notice.until_s is not None and notice.until_s <= notice.from_s:
        raise Refusal("until", f"is not after the start, {iso(notice.from_s)}")
    notices, before = plant.state.site.notices.get(name, ()), plant.stops(name)
    if notice not in (notices[-1:] if event.ts is None else notices):
        plant.state.site.notices[name] = _trimmed(plant, name, (*notices, notice))
    return [stop for stop in plant.stops(name) if stop not in before]


def _trimmed(plant: Plant, name: str, notices: tuple[Notice, ...]) -> tuple[Notice, ...]:
    """Drops only what changes no stop that matters: the middle of a run of heartbeats, and old history."""
    since_s = min([plant.now_s, *(ingot.stay.start_s for ingot in plant.placed_in(name))])

    def is_spare(k: int, after_s: float) -> bool:
        if max(notices[k].from_s, notices[k].until_s or 0) > plant.now_s:
            return False  # an open stop may hide it for now
        with_it, without = (
            [(max(a, after_s), b) for a, b in plant.stops(name, kept) if b > after_s]
            for kept in (notices, notices[:k] + notices[k + 1 :])
        )
        return with_it == without

    repeats = len(notices) > 2 and notices[-2].down == notices[-1].down and notices[-2].ts <= notices[-1].ts
    if repeats and is_spare(len(notices) - 2, 0):
        return (*notices[:-2], notices[-1])
    if len(notices) <= _MAX_NOTICES:
        return notices
    for k in range(len(notices) - 1):
        if is_spare(k, since_s):
            return notices[:k] + notices[k + 1 :]
    raise Refusal(
        "furnace" if name else "state",
        f"{name or 'the mill'} already has the limit of {_MAX_NOTICES} stops under way or planned",
    )


def _warn_of_cut_heatings(plant: Plant, name: str, new: list[Span], before: tuple[Span, ...]) -> None:
    """The news came after these ingots were ordered out."""
    for ingot in plant.assumed_done() if plant.assumes else ():
        stay = ingot.stay
        lost_s, known_s = (
            sum(max(0.0, min(b, stay.ready_s) - max(a, stay.start_s)) for a, b in spans) for spans in (new, before)
        )
        if stay.furnace == name and lost_s > known_s + 1:
            message = f"{ingot.id} was ordered out of {name}, which was down for {duration(lost_s)} of its heating"
            plant.notice("underheated", ingot.id, message)
