"""Carries events and orders between the simulated plant and a service, and brings the scenario's faults on both."""

import copy
import itertools
import math
from collections import Counter
from functools import partial

from daemon.simulation._works import MILL
from scheduler import thermal
from tests.support.faults import sensors, steel
from tests.support.faults.crew import Crew
from tests.support.faults.scenario import HOUR, START_S
from tests.support.faults.services import Crash
from tests.support.promise import seconds

DAY = 24 * HOUR
_LATEST_S = 1500  # by which a message may be late
_CALM_S = 12 * HOUR  # after this nothing new goes wrong, so that every ingot can get out
_WRONG_CLOCKS_S = (-START_S + 2 * HOUR, 946_684_800 - START_S, -5.5 * HOUR, -2 * HOUR, -HOUR, HOUR, 8 * HOUR, 3e8)
_FLOOR = ("charged", "discharged", "undo")


class World:
    """`true_s` is physical time. The wall clock of the service and of the plant differs from it by `skew_s`."""

    def __init__(self, scenario, service, story):
        self.scenario, self.rng, self.story = scenario, scenario.rng, story
        self.sensor_rng = scenario.sensor_rng
        self.settings, self.true_s, self.skew_s = copy.deepcopy(scenario.settings), START_S - HOUR, 0.0
        self.names = {furnace["id"]: furnace["id"] for furnace in self.settings["furnaces"]}  # as the config has them
        self.seen, self.published = Counter(), []  # the faults that struck; and (wall time, order)
        self.inbox, self.unheard, self.up_s, self.serial = [], 0, -math.inf, itertools.count()
        self.unmeasured, self.out_of_sequence, self.misreported, self.cancelled = set(), set(), set(), set()
        self.unreported, self.forecasts, self.wake_s, self.retold = [], {}, math.inf, Counter()
        self.awaited = set()  # the service says that their discharge is overdue
        self.is_prompt = True  # no event of this turn has waited for the service
        self.knows_clock = False  # the service has said how far behind the floor's clock is
        self.crew, self.service = Crew(self), service(self)
        self.clock_s = self.rng.choice(_WRONG_CLOCKS_S) if "wrong clock" in scenario.faults else 0
        # An arrival or a stop that is both misdated and late cannot be placed in time.
        self.all_clocks = not scenario.faults & {"crash", "outage", "late"} and -START_S / 2 < self.clock_s < 1e6
        self.all_clocks &= self.rng.random() < 0.5
        self._script()

    @property
    def wall_s(self):
        return self.true_s + self.skew_s

    @property
    def assumes(self):
        return self.settings["planning"]["feedback"] == "assume"

    @property
    def reorders_blindly(self):
        """Then the service may take an ingot to be where it is not, and the crew answers the alarms that show it."""
        return "late" in self.scenario.faults and bool(self.scenario.faults & {"undated", "wrong clock"})

    def run(self):
        """Returns the engine's last state."""
        try:
            self.service.start(self.settings)
            for _ in range(5000):
                if (time_s := min(self.crew.next_s, self.wake_s)) == math.inf:
                    break
                self.true_s = max(self.true_s, time_s)
                for _, kind, fields in self.crew.run_until(self.true_s):
                    self._post(kind, fields)
                if self.true_s >= self.up_s and (self.inbox or self.true_s >= self.wake_s):
                    self._turn()
            else:
                raise AssertionError("the plant never came to rest")
        finally:
            state = self.service.stop()
        left = {*self.crew.inside, *self.crew.yard, *state.yard, *state.placed} - self.cancelled
        assert not left, f"never got out: {sorted(left)}"
        return state

    def happens(self, fault, chance):
        struck = fault in self.scenario.faults and self.true_s < START_S + _CALM_S and self.rng.random() < chance
        self.seen[fault] += struck
        return struck

    def searches(self):
        return self.settings["planning"]["policy"] == "ieda" and self.rng.random() < 0.03

    def places(self):
        slots = {furnace["id"]: furnace["slots"] for furnace in self.settings["furnaces"]}
        return [(true, slot + 1) for true, name in self.names.items() for slot in range(slots.get(name, 0))]

    def any_place(self):
        return self.rng.choice(self.places())

    def hear_order(self, order):
        self._note(order["action"], order["ingot_id"], order["furnace"], order["slot"], order["at"], order["reason"])
        self.published.append((self.wall_s, order))
        self.crew.obey(order | {"furnace": order["furnace"][0]}, self.skew_s)

    def hear_alarm(self, alarm):
        self._note("alarm", alarm["kind"], alarm["state"], alarm["message"])
        if alarm["kind"] == "bad_time":
            self.knows_clock |= self.is_prompt
        elif alarm["kind"] == "out_of_sequence":
            self.out_of_sequence.add(alarm["subject"])
        elif "is taken to have left" in alarm["message"] and (waiting := self.crew.yard.get(alarm["subject"])):
            self.crew.send("discharged", waiting.ingot, requeue=True, visit=waiting.ingot.visit)
        elif self.reorders_blindly and "is taken to have left" in alarm["message"]:
            self._soon(60, partial(self._answer_alarm, alarm["subject"], True))
        elif (alarm["kind"], alarm["state"]) == ("late_discharge", "cleared"):
            self.awaited.discard(alarm["subject"])
        elif self.reorders_blindly and (alarm["kind"], alarm["state"]) == ("late_discharge", "raised"):
            self.awaited.add(alarm["subject"])
            self.crew.at(self.true_s + _LATEST_S, partial(self._answer_alarm, alarm["subject"], False))

    def _answer_alarm(self, name, if_inside):
        """Somebody goes to look, and says at the board if the ingot is not where the service has it."""
        is_open = if_inside or name in self.awaited
        if is_open and (name in self.crew.inside) == if_inside:
            self.crew.tell_where(name, dated=False)
            for _, _, fields in self.crew._reports[-1:]:
                fields["prompt"] = True

    def _note(self, *words):
        self.story.append((self.true_s, *words))

    def _turn(self):
        self.is_prompt = self.up_s == -math.inf
        if self.up_s > -math.inf:
            self.up_s = -math.inf
            self.service.start(self.settings)
        events = [(kind, fields) for kind, fields, _ in self.inbox]
        for kind, fields in events:
            self._note("<-", kind, fields)
        try:
            reasons = self.service.turn(events)
        except Crash:
            self._go_down(self.rng.choice([1, 1, 60, 900, 2500]))  # long enough, at times, for an order to expire
            return
        taken = self.inbox[:]
        self.inbox.clear()
        for (kind, fields, is_first), reason in zip(taken, reasons, strict=True):
            self.unheard -= is_first
            if reason and is_first:
                self._note("rejected", kind, reason)
                self._answer_rejection(kind, fields)
        self.wake_s = max(self.service.next_wake_s() - self.skew_s, self.true_s + 1e-3)
        if not (self.unheard or self.crew._reports) and self.service.is_settled:
            self.seen["orders judged"] += len(self.crew.in_force)
            for fault in steel.faults_of(self.crew, self):
                raise AssertionError(fault)

    def _go_down(self, for_s):
        self._note("down for", for_s)
        self.up_s = self.wake_s = max(self.up_s, self.true_s + for_s)

    def _post(self, kind, fields):
        fields, may_be_late = self._as_sent(kind, dict(fields))
        delay_s = self.rng.uniform(0, _LATEST_S) if may_be_late and self.happens("late", 0.25) else 0
        self.unheard += 1
        if delay_s:
            self.crew.at(self.true_s + delay_s, partial(self.inbox.append, (kind, fields, True)))
        else:
            self.inbox.append((kind, fields, True))
        if self.happens("repeat", 0.2):
            again_s = self.true_s + delay_s + self.rng.uniform(0, 3000)
            self.crew.at(again_s, partial(self.inbox.append, (kind, fields, False)))

    def _as_sent(self, kind, fields):
        name, faults, may_be_late = fields.get("ingot_id"), self.scenario.faults, not fields.pop("prompt", False)
        if "no ids" not in faults:
            fields["event_id"] = f"e{next(self.serial)}"
        if "furnace" in fields:
            fields["furnace"] = self.names[fields["furnace"][0]]
        error_s = self.clock_s if kind in _FLOOR or self.all_clocks else 0
        self.seen["wrong clock"] += bool(error_s)
        fields |= {key: seconds(at) for key in ("ts", "due", "eta") if isinstance(at := fields.get(key), str)}
        fields["ts"] = round(fields["ts"] + self.skew_s + error_s, 3)
        if kind in _FLOOR and self.happens("undated", 0.7):
            del fields["ts"]
        if kind == "temperature":
            self.unmeasured.discard(name)
        elif kind == "arrival" and "shape" in fields and "visit" not in fields:
            if "eta" not in fields and name in self.forecasts:
                del fields["temperature_c"]
            elif "eta" not in fields and self.happens("late reading", 0.5):
                del fields["temperature_c"]
                self.unmeasured.add(name)
            elif "eta" not in fields and "sensor" in faults and name in self.crew.yard:
                self._spoil_readings(name, fields)
            elif "eta" in fields and name not in self.forecasts and self.happens("forecast", 0.8):
                fields["temperature_c"], may_be_late = self._forecast_c(name), False
                self.forecasts[name] = {key: value for key, value in fields.items() if key not in ("ts", "event_id")}
                self.crew.at(self.true_s + self.rng.uniform(1500, 3 * HOUR), partial(self._announce_again, name))
        return fields, may_be_late and (kind not in _FLOOR or self._can_be_placed(name, fields))

    def _can_be_placed(self, name, report):
        """Whether the service could tell where a report belongs, if it came late."""
        if 0 > self.clock_s > -DAY and not self.knows_clock:
            return False  # it would pass for a true report that is older
        return "ts" in report or name not in self.misreported  # else a mistake could not be told from its correction

    def _spoil_readings(self, name, arrival):
        self.seen["sensor"] += 1
        if self.sensor_rng.random() < 0.2:
            arrival["temperature_c"] = sensors.BROKEN_WIRE_C
        else:
            sensors.strike(self, name, arrival["temperature_c"])

    def _announce_again(self, name):
        if name not in self.cancelled:
            self.crew.send("arrival", **self.forecasts[name])

    def _forecast_c(self, name):
        ingot = next(each for each in self.scenario.ingots if each.id == name)
        return round(thermal.model(ingot.section).surface_at(ingot.curve.origin_s, ingot.arrived_s), 1)

    def _answer_rejection(self, kind, fields):
        """Somebody reads the rejections, and says again what is so."""
        name, key = fields.get("ingot_id"), (kind, fields.get("ingot_id"))
        self.retold[key] += 1
        if kind in _FLOOR and self.retold[key] < 20:
            self._soon(120, partial(self.crew.tell_where, name))
        elif kind == "furnace" and self.retold[key] < 20:  # it has been renamed
            self._soon(1, partial(self.crew.send, kind, **fields | {"ts": fields["ts"] - self.skew_s}))

    def _soon(self, delay_s, step):
        """Until then, the service cannot know what is so."""

        def act():
            self.unheard -= 1
            step()

        self.unheard += 1
        self.crew.at(self.true_s + delay_s, act)

    def _script(self):
        rng, crew = self.rng, self.crew

        def sometimes(fault, step, times=1, chance=0.8):
            for _ in range(times):
                if fault in self.scenario.faults and rng.random() < chance:
                    crew.at(START_S + rng.uniform(0, 4 * HOUR), partial(self._strike, fault, step))

        sometimes("operator", self._operate, 4)
        sometimes("furnace stop", lambda: self._break_down(rng.choice(list(self.names))), 2)
        sometimes("mill stop", lambda: self._break_down(MILL), 2)
        sometimes("rogue", lambda: crew.yard and crew.charge(rng.choice(list(crew.yard)), *self.any_place()), 3)
        sometimes("second heat", self._heat_again, 3)
        sometimes("mistake", self._misreport, 2)
        sometimes("clock step", self._step_clock, 2)
        sometimes("reload", self._reload, 2)
        sometimes("outage", self._outage)

    def _strike(self, fault, step):
        self.seen[fault] += bool(step())

    def _operate(self):
        if not (waiting := [visit.ingot for visit in self.crew.yard.values() if visit.ingot.id not in self.cancelled]):
            return False
        ingot, kind = self.rng.choice(waiting), self.rng.choice(["hold", "hold", "pin", "cancel", "update"])
        self.crew.send(kind, ingot, **({"priority": 9} if kind == "update" else {}))
        if kind in ("hold", "cancel"):
            self.out_of_sequence.add(ingot.id)
        if kind == "cancel":
            self.cancelled.add(ingot.id)
        elif kind == "hold":
            for after_s in (self.rng.uniform(60, HOUR), 3 * HOUR):
                self.crew.at(self.true_s + after_s, partial(self.crew.send, "release", ingot))
        return True

    def _break_down(self, unit):
        stops = (self.crew.mill if unit == MILL else self.crew.furnaces[unit]).stops
        until_s = self.true_s + self.rng.uniform(60, 3000)
        if any(from_s < until_s + 1 and self.true_s < end_s + 1 for from_s, end_s in stops.spans):
            return False
        known = self.rng.random() < 0.3 and "clock step" not in self.scenario.faults
        self.crew.break_down(unit, self.true_s, until_s, end_known=known)
        return True

    def _heat_again(self):
        crew, (furnace, slot) = self.crew, self.any_place()
        busy = {*crew.inside, *crew.yard, *self.misreported, *self.cancelled}
        gone = [v for v in crew.done if not (v.ingot.again or v.ingot.visit > 1 or v.ingot.id in busy)]
        if gone and crew.furnaces[furnace].is_free(slot) and self.true_s > gone[-1].out_s + 1:
            self.out_of_sequence.add(gone[-1].ingot.id)
            crew.heat_again(gone[-1], furnace, slot)
            return True
        return False

    def _misreport(self):
        """The wrong ingot is reported out, and that is taken back by an `undo` or by a `charged`."""
        crew, ordered = self.crew, {order["ingot_id"] for order in self.crew.in_force.values()} | self.misreported
        inside = [v for v in crew.inside.values() if v.ingot.id not in ordered and v.ingot.visit == 1]
        if not (inside := [visit for visit in inside if visit.charged_s < self.true_s - 60]):
            return False
        visit = self.rng.choice(inside)
        self.misreported.add(visit.ingot.id)
        crew.recounted.add(visit.ingot.id)
        self.out_of_sequence.add(visit.ingot.id)
        crew.send("discharged", visit.ingot)

        def take_back():
            if self.rng.random() < 0.5 and crew.inside.get(visit.ingot.id) is visit:
                crew.send("undo", visit.ingot, report="discharged")
            else:
                crew.tell_where(visit.ingot.id)

        self._soon(self.rng.uniform(20, 600), take_back)
        return True

    def _step_clock(self):
        if self.unheard or self.inbox or self.crew._reports or self.up_s > -math.inf:
            return False  # what is under way would be misdated as well as late
        step_s = self.rng.choice([-1, 1]) * self.rng.choice([30, 900, 7200])
        self._note("clock step", step_s)
        self.skew_s, self.wake_s = self.skew_s + step_s, self.true_s
        self.service.clock_stepped(step_s)
        return True

    def _reload(self):
        furnaces, change = self.settings["furnaces"], self.rng.choice(["rename", "shrink", "remove", "confirm"])
        furnace = self.rng.choice(furnaces)
        if change == "rename":
            furnace["id"] = self.names[furnace["id"][0]] = furnace["id"] + "'"
        elif change == "shrink" and furnace["slots"] > 1:
            furnace["slots"] -= 1
        elif change == "remove" and len(furnaces) > 1 and "furnace stop" not in self.scenario.faults:
            if furnace["id"] not in {each.id for each in self.service.config.furnaces}:
                return False  # the service would never learn that name, and could take no report of it
            furnaces.remove(furnace)
        elif change == "confirm" and self.scenario.reports and not (self.unheard or self.crew.in_force):
            self.settings["planning"]["feedback"] = "confirm"
        self._note("reload", change, furnace)
        if self.up_s > -math.inf or self.rng.random() < 0.5:
            self._go_down(1)
        else:
            self.service.reload(self.settings)
            self.wake_s = self.true_s
        return True

    def _outage(self):
        crew, for_s = self.crew, self.rng.choice([5, 62]) * HOUR
        stopped = self.scenario.faults & {"furnace stop", "reload", "mistake", "crash"}
        if not (self.unheard or crew.in_force or crew._reports or stopped or self.scenario.rules):
            crew.at(self.true_s + 3 * HOUR, partial(self._work_by_hand, list(crew.inside.values())))
            crew.at(self.true_s + for_s + HOUR / 2, self.walk_round)
        self._go_down(for_s)
        return True

    def _work_by_hand(self, visits):
        """With no orders, the crew refills the slots as it sees fit, and reports nothing."""
        crew = self.crew
        for visit in (each for each in visits if crew.inside.get(each.ingot.id) is each):
            self.unreported.append(visit.ingot.id)
            crew.silently(crew.discharge, visit.ingot.id)
            if name := next(iter(crew.yard), None):
                self.unreported.append(name)
                self.seen["refilled by hand"] += 1
                crew.silently(crew.charge, name, visit.furnace, visit.slot)

    def walk_round(self):
        for name in self.unreported:
            self.crew.tell_where(name)
        self.unreported = []
