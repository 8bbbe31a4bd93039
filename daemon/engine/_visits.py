"""Second heats: an ingot that has been to the mill comes back as a new visit."""

from dataclasses import replace

from daemon.engine.ingot import Ingot, Spec, with_reading

_MOST_KEPT = 50  # earlier visits keep their readings and orders only up to this many


def inherited(spec: Spec) -> Spec:
    """What still holds of an ingot on its next visit, unless its arrival says otherwise."""
    return replace(spec, eta=None, not_before=None, sequence=None)


def next_visit(ingot: Ingot, arrived_s: float) -> Ingot:
    """Nothing is known of its heat until the next reading, so the default temperature applies from its arrival."""
    visit = Ingot(ingot.id, ingot.number, "waiting", inherited(ingot.spec), arrived_s, visit=ingot.visit + 1)
    return replace(visit, stamps={"known": ingot.stamps["known"]} if "known" in ingot.stamps else {})


def after(ingot: Ingot, visit: Ingot) -> Ingot:
    """The visit, as the one in force once the ingot has finished."""
    out_s = ingot.stay.out_s if ingot.placement else ingot.ended_s or 0.0
    past = replace(ingot, earlier=(), later=(), readings_after=())
    past = past if len(ingot.earlier) < _MOST_KEPT else replace(past, readings=(), orders=())
    later = tuple(each for each in ingot.later if each.visit > visit.visit)
    # Its arrival may have been sent while the last visit was under way. It cannot be back before it has left.
    ahead = ingot.placement is None or visit.arrived_s < ingot.stay.ready_s
    return replace(
        visit,
        arrived_s=max(visit.arrived_s, out_s) if ahead else visit.arrived_s,
        readings=with_reading(visit.readings, *ingot.readings_after),
        stamps=visit.stamps | ({"queued": out_s} if ingot.later else {}),
        earlier=(*ingot.earlier, past),
        later=later,
    )


def before(ingot: Ingot) -> Ingot:
    """Undoes `after`: the visit before is in force again, and this one waits for it."""
    stamps = {name: at_s for name, at_s in ingot.stamps.items() if name not in ("queued", "ordered")}
    waiting = replace(ingot, stamps=stamps, earlier=(), later=())
    return replace(ingot.earlier[-1], earlier=ingot.earlier[:-1], later=(waiting, *ingot.later))


def left_s(ingot: Ingot) -> float:
    """When its last visit ended; reports from before that are not about this one."""
    last = ingot.earlier[-1] if ingot.earlier else None
    return -1.0 if last is None else last.stamps.get("discharged", last.stay.start_s if last.placement else -1.0)
