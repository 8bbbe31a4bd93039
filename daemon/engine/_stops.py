"""The `furnace` and `mill` events: a stop begins, ends or is planned."""

from daemon.engine import _keeping
from daemon.engine._area import Area
from daemon.engine._facts import When
from daemon.engine.downtime import Notice
from daemon.engine.ingot import Ingot
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import duration, iso
from scheduler.plant.problem import Span

_MAX_NOTICES = 200


def keep(plant: Area, event: models.FurnaceState | models.MillState, when: When) -> None:
    unit = event.furnace if isinstance(event, models.FurnaceState) else plant.MILL
    names = plant.state.site.successors.get(unit, ())  # if it was sent before a rename
    if unit != plant.MILL and not names:
        plant.known_furnace(unit)
    for name in names or (unit,):
        before = plant.stops(name)
        _add(plant, name, event, when)
        if not (new := [stop for stop in plant.stops(name) if stop not in before]):
            continue
        if name == plant.MILL:
            _put_back(plant, new)
        else:
            _warn_of_cut_heatings(plant, name, new, before)
    # Whether an ingot that went in again had been heated through depends on the stops.
    _keeping.review(plant, [name for name, each in plant.state.placed.items() if len(each.occupations) > 1])
    plant.state.site.is_stale = True


def _add(plant: Area, name: str, event: models.FurnaceState | models.MillState, when: When) -> None:
    site, is_down = plant.state.site, event.state == "down"
    from_s = when.latest_s if event.from_s is None else event.from_s
    if event.until_s is not None and event.until_s <= from_s:
        raise Refusal("until", f"is not after the start, {iso(from_s)}")
    notices, said_s = site.notices.get(name, ()), when.said_s if when.is_doubted else None
    notice = Notice(when.latest_s if when.is_sure else when.turn_s, is_down, from_s, event.until_s, said_s)
    is_redelivered = said_s is not None and any((each.said_s, each.down) == (said_s, is_down) for each in notices)
    if notice not in notices and not is_redelivered:
        site.notices[name] = _trimmed(plant, name, (*notices, notice))
        site.heard_s = when.heard_s


def _put_back(plant: Area, stops: list[Span]) -> None:
    """The news came after these ingots were ordered out, but the mill cannot have taken them."""
    for ingot in _assumed_out(plant, list(plant.state.site.most_slots), stops[0][0]):
        _keeping.review(plant, [ingot.id])
        if placed := plant.state.placed.get(ingot.id):
            message = (
                f"{ingot.id} was ordered out while the mill was down, so it is taken to be in {placed.stay.furnace}"
            )
            plant.notice("late_discharge", ingot.id, f"{message} still")


def _assumed_out(plant: Area, furnaces: list[str], since_s: float) -> list[Ingot]:
    """The visits that count as discharged since then, although the plant has not said so."""
    stays = (stay for name in furnaces for stay in plant.state.occupations(name, since_s) if stay.left is None)
    visits = ((stay, visit) for stay in stays for visit in plant.state.ingots[stay.ingot_id].visits)
    return [
        visit for stay, visit in visits if visit.status == "done" and visit.placement and visit.stay.turn == stay.turn
    ]


def _trimmed(plant: Area, name: str, notices: tuple[Notice, ...]) -> tuple[Notice, ...]:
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


def _warn_of_cut_heatings(plant: Area, name: str, new: list[Span], before: tuple[Span, ...]) -> None:
    """The news came after these ingots were ordered out."""
    for ingot in _assumed_out(plant, [name], new[0][0]) if plant.assumes else ():
        stay = ingot.stay
        lost_s, known_s = (
            sum(max(0.0, min(b, stay.ready_s) - max(a, stay.start_s)) for a, b in spans) for spans in (new, before)
        )
        if lost_s > known_s + 1:
            message = f"{ingot.id} was ordered out of {name}, which was down for {duration(lost_s)} of its heating"
            plant.notice("underheated", ingot.id, message)
