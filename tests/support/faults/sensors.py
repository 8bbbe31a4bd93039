"""Pyrometers that fail, and people who mistype. Each fault starts from an ingot whose arrival had a true reading."""

from functools import partial

from scheduler import thermal

BROKEN_WIRE_C = 3276.7


def strike(world, name, arrived_c):
    """Has false readings sent while the ingot waits, mixed with true ones."""
    rng, crew = world.sensor_rng, world.crew
    visit, after_s = crew.yard[name], rng.choice([10, 200, 900, 2400])
    ingot = visit.ingot

    def true_c():
        return round(thermal.model(ingot.section).surface_at(ingot.curve.origin_s, crew.now_s), 1)

    def read(value, **fields):
        if crew.yard.get(name) is visit:
            crew.send("temperature", ingot, temperature_c=true_c() if value is None else value, **fields)

    def send(times_s, value, **fields):
        for time_s in times_s:
            crew.at(crew.now_s + after_s + time_s, partial(read, value, **fields))

    fault = rng.choice(["spike", "frozen", "dead", "steam", "typo"])
    if fault == "spike":
        send(range(0, 5 * rng.randint(1, 3), 5), rng.choice([1372, arrived_c + rng.randint(100, 400)]))
    elif fault == "frozen":
        send(range(600, 600 * rng.randint(2, 30), 600), arrived_c)
    elif fault == "dead":
        send(range(0, 10 * rng.choice([3, 30]), 10), 0.0)
    elif fault == "steam":
        send([0], 20.0)
    else:
        send([0], arrived_c + rng.randint(100, 400), by="crane")
        send([60], None, by="crane")
    if rng.random() < 0.5:
        send([rng.uniform(0, 2000)], None)
    world.seen[f"sensor: {fault}"] += 1
