"""The simulated plant, with a crew that errs, and that says what is so when an order or a rejection shows it must."""

from dataclasses import replace

from daemon.config import build_config
from daemon.simulation._crane import Crane
from daemon.simulation._equipment import Visit
from daemon.simulation._reports import Reporting, report, visit_of
from daemon.simulation._works import Works
from daemon.times import iso
from tests.support.faults.scenario import fresh_from_the_mill
from tests.support.promise import seconds


class ErringCrane(Crane):
    def __init__(self, world):
        reports = world.scenario.reports
        super().__init__(delay_s=(0, 40 * reports), reports=reports)
        self.world = world

    def takes_s(self, order, draw):
        if order["action"] == "charge" and self.world.happens("ignored order", 0.2):
            return None
        return draw.choice([400, 1200]) if self.world.happens("slow crane", 0.25) else super().takes_s(order, draw)

    def place(self, order, draw):
        return self.world.any_place() if self.world.happens("wrong slot", 0.15) else super().place(order, draw)


class Crew(Works):
    def __init__(self, world):
        scenario = world.scenario
        notice_s = 1500 if "forecast" in scenario.faults or scenario.rng.random() < 0.3 else 0
        reporting = Reporting(notice_s=notice_s, noise_c=0, readings=1, unannounced=0.2)
        super().__init__(build_config(scenario.settings), scenario.ingots, reporting, ErringCrane(world), scenario.seed)
        self.world = world
        self.in_force = {}  # by id, the orders not yet carried out, with true times
        self.carried_out = {}
        self.recounted = set()  # the service may count their visits otherwise than the plant

    def obey(self, order, skew_s=0.0):
        name = order["order_id"]
        if order["action"] == "cancel":
            self.in_force.pop(order["cancels"], None)
            if self.carried_out.pop(order["cancels"], None) and not self.crane.reports:
                self.tell_where(order["ingot_id"])
        elif name not in self._heard:
            if order["ingot_id"] in self.recounted:
                visit = self.inside.get(order["ingot_id"]) or self.yard.get(order["ingot_id"])
                order = order | {"visit": visit.ingot.visit if visit else 1}
            times = {"at_s": seconds(order["at"]) - skew_s, "expires_s": seconds(order["expires_at"]) - skew_s}
            self.in_force[name] = order | times | {"heard_s": self.now_s}
            inside = self.inside.get(order["ingot_id"])
            if (
                order["action"] == "charge"
                and inside
                and (inside.furnace, inside.slot) == (order["furnace"], order["slot"])
            ):
                self.carried_out[name] = self.in_force.pop(name)  # the crew was ahead of it
        super().obey(order, skew_s)

    def charge(self, ingot_id, furnace, slot):
        if went := super().charge(ingot_id, furnace, slot):
            self._moved("charge", ingot_id, (furnace, slot))
        return went

    def discharge(self, ingot_id):
        if went := super().discharge(ingot_id):
            self._moved("discharge", ingot_id, None)
        return went

    def silently(self, move, *arguments):
        reports, self._reports = self._reports, []
        move(*arguments)
        self._reports = reports

    def heat_again(self, visit, furnace, slot):
        """The mill sends it straight back, and only the crane says so."""
        ingot = replace(fresh_from_the_mill(visit.ingot, visit.out_s, 1000), sequence=None, grade="S")
        self.recounted.add(ingot.id)
        self.yard[ingot.id] = Visit(ingot)
        self.charge(ingot.id, furnace, slot)

    def tell_where(self, name, *, dated=True):
        """The last move of the ingot, with its true time."""
        if visit := self.inside.get(name):
            kind, at_s, fields = "charged", visit.charged_s, {"furnace": visit.furnace, "slot": visit.slot}
        elif visit := next((each for each in reversed(self.done) if each.ingot.id == name), None):
            kind, at_s, fields = "discharged", visit.out_s, {}
        else:
            return
        fields |= {"ts": iso(at_s)} if dated and name not in self.world.misreported else {}
        self._reports.append(report(self.now_s, kind, visit.ingot, **fields, **visit_of(visit.ingot)))

    def _moved(self, action, name, place):
        orders = [o for o in self.in_force.values() if (o["action"], o["ingot_id"]) == (action, name)]
        orders = [order for order in orders if place in (None, (order["furnace"], order["slot"]))]
        for order in orders:
            self.carried_out[order["order_id"]] = self.in_force.pop(order["order_id"])
            self._tasks.pop(order["order_id"], None)
        on_time = any(self.now_s <= max(order["at_s"], order["heard_s"]) + 1 for order in orders)
        if not (self.crane.reports or on_time):
            self.tell_where(name)

    def _against_charge(self, task):
        if task.place not in self.world.places():
            task.place = task.order["furnace"], task.order["slot"]
        return self._unless_absent(task.order, super()._against_charge(task))

    def _against_draw(self, order):
        """Nobody can see that a core is cold."""
        obstacle = self._unless_absent(order, super()._against_draw(order))
        if obstacle and obstacle.cause == "cold":
            visit = self.inside[order["ingot_id"]]
            furnace = self.furnaces[visit.furnace]
            if furnace.config.kind == "continuous" and furnace.inside[0] is not visit:
                return obstacle._replace(cause="line order")
            return self.mill.against_draw(self.now_s, visit.ingot)
        return obstacle

    def _unless_absent(self, order, obstacle):
        name = order["ingot_id"]
        if obstacle and obstacle.cause == "absent" and self.in_force.pop(order["order_id"], None):
            waiting = self.yard.get(name)
            if order["action"] == "discharge" and waiting and waiting.ingot.visit == order.get("visit", 1):
                self.send("discharged", waiting.ingot, requeue=True, **visit_of(waiting.ingot))
            elif name in self.world.unreported:
                self.world.walk_round()
            else:
                self.tell_where(name)
        return obstacle
