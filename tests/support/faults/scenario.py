"""A small plant, its ingots and the faults that it suffers, all drawn from a seed."""

import random
from dataclasses import replace

from daemon.simulation.arrivals import Delivery
from scheduler import thermal
from scheduler.curve import Curve

START_S = 1_772_431_200.0  # a Monday, at 06:00
HOUR = 3600
INGOTS = 6
SECTION = thermal.Section("round", 200)

RULES = ("mill", "shifts", "loads", "capacity", "sequence", "visits", "not before", "planned stop")
FAULTS = (
    *("late", "repeat", "no ids", "undated", "wrong clock", "clock step", "crash", "outage", "reload", "solver"),
    *("forecast", "late reading", "operator", "furnace stop", "mill stop"),
    *("slow crane", "ignored order", "wrong slot", "rogue", "second heat", "mistake", "sensor"),
)
_NEED_REPORTS = {"slow crane", "wrong slot", "rogue"}
# Nobody can tell a repeat with no id from a new report, if it has no time to go by. The first of each pair stays.
_EXCLUSIVE = (
    ("wrong clock", "no ids"),
    ("wrong clock", "undated"),
    ("wrong clock", "clock step"),
    ("undated", "no ids"),
    ("clock step", "no ids"),
)


def cooling_from(surface_c, at_s):
    model = thermal.model(SECTION)
    return model.curve(model.estimate([(at_s, surface_c)]).origin_s)


def fresh_from_the_mill(ingot, at_s, surface_c):
    curve = cooling_from(surface_c, at_s) if ingot.section else replace(ingot.curve, origin_s=at_s)
    return replace(ingot, arrived_s=at_s, curve=curve, again=None)


class Scenario:
    """Each seed has only some of the `rules` and `faults`, so that no fault hides what another would show."""

    def __init__(self, seed, rules=RULES, faults=FAULTS):
        rng = self.rng = random.Random(seed)
        self.seed = seed
        self.feedback = rng.choice(["assume", "confirm"])
        self.reports = self.feedback == "confirm" or rng.random() < 0.6
        share = rng.choice([0.15, 0.3, 0.5]) if faults is FAULTS else 0.7
        self.sensor_rng = random.Random(f"sensor {seed}")  # so that the other faults of a seed do not depend on it
        self.faults = {name for name in faults if (self.sensor_rng if name == "sensor" else rng).random() < share}
        self.faults -= set() if self.reports else _NEED_REPORTS
        self.faults -= {"ignored order"} if self.feedback == "assume" else set()
        for kept, dropped in _EXCLUSIVE:
            self.faults -= {dropped} if kept in self.faults else set()
        self.rules = {name for name in rules if rng.random() < 0.3}
        self.rules -= {"shifts", "not before", "planned stop"} if "clock step" in self.faults else set()
        self.faults -= set() if "mill" in self.rules else {"mill stop"}
        self.settings = self._settings()
        numbers = rng.sample(range(0, 100, 5), INGOTS)
        self.ingots = sorted((self._ingot(f"I{k}", numbers[k]) for k in range(INGOTS)), key=lambda i: i.arrived_s)

    def _settings(self):
        rng, rules = self.rng, self.rules
        planning = {"feedback": self.feedback, "lead_time_s": rng.choice([0, 0, 200])}
        planning["policy"] = rng.choice(["ieda", "ieda", "edd", "atc", "fifo"])
        settings = {
            "furnaces": [self._furnace(name) for name in "ab"[: rng.randint(1, 2)]],
            "planning": planning,
            "grades": {"N": {"forbidden_c": [550, 700]}},
            "thermal": {"learn": False},  # a crane that draws early would teach it that the steel heats faster
        }
        mill = {"takt_s": rng.choice([120, 600, 1500]), "changeover_s": rng.choice([0, 500])} if "mill" in rules else {}
        mill |= {"shifts": [{"from": "05:00", "until": rng.choice(["07:30", "09:00"])}]} if "shifts" in rules else {}
        return settings | ({"mill": mill} if mill else {})

    def _furnace(self, name):
        rng, rules = self.rng, self.rules
        furnace = {"id": name, "slots": rng.randint(1, 3), "min_gap_s": rng.choice([0, 0, 120])}
        furnace["kind"] = rng.choice(["pit", "pit", "continuous"])
        if "loads" in rules and rng.random() < 0.8:
            furnace |= {"kind": "batch", "slots": rng.randint(2, 3), "ramp_s": 300, "ramp_s_per_t": 20}
        if "capacity" in rules:
            furnace |= {"capacity_kg": 20_000, "holding_gj_per_h": 2}
        if "planned stop" in rules and rng.random() < 0.7:
            from_s = START_S + rng.uniform(HOUR, 4 * HOUR)
            furnace["downtime"] = [{"from": from_s, "until": from_s + rng.uniform(600, 3000)}]
        return furnace

    def _ingot(self, name, number):
        rng, rules = self.rng, self.rules
        at_s = round(START_S + rng.uniform(0, 2 * HOUR))
        if rng.random() < 0.5:
            heat_s, rate = round(rng.uniform(900, 3000)), rng.choice([0.1, 0.25, 0.5])
            steel = {"curve": Curve(at_s, (0.0, (4000 - heat_s) / rate), (heat_s, 4000), (900, 25))}
        else:
            curve = cooling_from(rng.choice([100, 680, 800, 900]), at_s)
            steel = {"curve": curve, "section": SECTION, "grade": rng.choice("NS")}
        ingot = Delivery(
            name,
            at_s,
            at_s + round(rng.uniform(0, 9000)),
            rng.choice([1, 2, 4]),
            mass_kg=rng.choice([4000, 9000, 14_000]),
            recipe=rng.choice(["r", "r", None]) if "loads" in rules else None,
            sequence=number if "sequence" in rules and rng.random() < 0.85 else None,
            mill_s=rng.choice([None, 60, 900]) if "mill" in rules else None,
            family=rng.choice(["flat", None]) if "mill" in rules else None,
            not_before_s=at_s + 2000 if "not before" in rules and rng.random() < 0.4 else None,
            **steel,
        )
        if "visits" in rules and rng.random() < 0.4:
            again = fresh_from_the_mill(ingot, ingot.due_s + rng.choice([60, 1800]), rng.choice([400, 800]))
            again = replace(again, visit=2, due_s=again.arrived_s + HOUR, sequence=None, not_before_s=None)
            return replace(ingot, again=again)
        return ingot
