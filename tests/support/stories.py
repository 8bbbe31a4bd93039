"""True stories of a plant whose link was down, so that the crew worked without orders. Every event is rightly dated."""

from dataclasses import dataclass, field

NAMES = "ABCDE"


@dataclass
class Story:
    furnace: dict
    events: list = field(default_factory=list)  # (kind, ingot, fields), in the order in which they happened
    inside: dict = field(default_factory=dict)  # at the end, by slot
    now: float = 0  # when the link comes back


def story(draw):
    kind = draw.choice(["pit", "continuous", "batch"])
    told = Story(
        {"id": "pit", "slots": 3, "kind": kind} | ({"ramp_s": 600, "ramp_s_per_t": 10} if kind == "batch" else {})
    )
    events, inside, yard, gone, held = told.events, told.inside, [], [], set()
    visits, names_visits, at = dict.fromkeys(NAMES, 1), draw.random() < 0.5, 0
    for name in NAMES:
        steel = draw.choice([{"heat_s": 2000, "rate": 0.2, "cold_heat_s": 4000}, {"thickness_mm": 200}])
        if draw.random() < 0.3:
            events.append(("arrival", name, {"ts": (at := at + 10), "due": 9000, "eta": at + 100, **steel}))
        events.append(("arrival", name, {"ts": (at := at + 10), "due": 9000, "temperature_c": 800, **steel}))
        yard.append(name)
    for _ in range(draw.randint(3, 14)):
        at, free = at + draw.randint(200, 1500), [slot for slot in (1, 2, 3) if slot not in inside]
        step = draw.choice(["charge"] * 4 + ["discharge"] * 3 + ["reading", "update", "hold", "return"])
        if step == "charge" and yard and free:
            inside[slot := draw.choice(free)] = name = yard.pop(draw.randrange(len(yard)))
            events.append(
                (
                    "charged",
                    name,
                    {"ts": at, "furnace": "pit", "slot": slot, "visit": names_visits * visits[name] or None},
                )
            )
        elif step == "discharge" and inside:
            name = inside.pop(next(iter(inside)) if kind == "continuous" else draw.choice(sorted(inside)))
            requeue = draw.random() < 0.3
            events.append(
                ("discharged", name, {"ts": at, "requeue": requeue, "visit": names_visits * visits[name] or None})
            )
            (yard if requeue else gone).append(name)
        elif step == "return" and gone:
            yard.append(name := gone.pop(0))
            visits[name] += 1
            events.append(("arrival", name, {"ts": at, "due": 20_000, "temperature_c": 700, "visit": visits[name]}))
        elif step == "reading" and yard:
            events.append(("temperature", draw.choice(yard), {"ts": at, "temperature_c": draw.randint(300, 700)}))
        elif step == "update" and yard:
            events.append(("update", draw.choice(yard), {"ts": at, "priority": draw.randint(1, 9)}))
        elif step == "hold" and yard:
            held ^= {name := draw.choice(yard)}
            events.append(("hold" if name in held else "release", name, {"ts": at}))
    told.now = at + 200
    while any(abs((told.now - fields["ts"] + 900) % 1800 - 900) < 100 for _, _, fields in events):
        told.now += 20  # no event may look as if it came from another time zone
        if told.now > at + 4000:
            return story(draw)
    return told
