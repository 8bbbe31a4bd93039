"""The live service, a real broker and the simulated plant, which knows whether an order could be carried out."""

import itertools
import json
import time
from collections import defaultdict

from daemon.config import build_config
from daemon.mqtt import Publisher
from daemon.service import Clock
from daemon.service.warm_up import warm_up
from daemon.simulation import Delivery
from daemon.simulation._crane import Crane
from daemon.simulation._works import Works
from daemon.times import parse_time
from scheduler.curve import Curve
from tests.support.process import Running, settings

SPEED, TAKT_S = 10_000, 600


def stock(start_s):
    """Two recipes, more of one than a load takes, and a second heat."""

    def piece(name, recipe, at_s=start_s, **more):
        curve = Curve(at_s, (0.0, 20_000.0), (2000.0, 3000.0), (600.0, 25.0))
        return Delivery(name, at_s, at_s + 8000, 1, curve, 9000, recipe=recipe, **more)

    again = piece("H1", "heavy", start_s + 9000, visit=2)
    return [piece("H1", "heavy", again=again), piece("H2", "heavy"), *(piece(f"L{k}", "light") for k in range(5))]


def test_a_batch_plant_with_a_mill_runs_end_to_end(tmp_path, mosquitto):
    car = {"kind": "batch", "slots": 4, "capacity_kg": 30_000, "ramp_s": 600, "ramp_s_per_t": 20}
    planning = {"feedback": "confirm", "interval_s": 2000, "order_valid_s": 1e6, "tolerance_s": 1e6}
    furnaces = [{"id": "car-1", **car}, {"id": "car-2", **car}]
    values = settings(tmp_path, mosquitto.url, planning=planning, mill={"takt_s": TAKT_S}, furnaces=furnaces)
    warm_up(build_config(values))
    orders = {}
    with Running(values, clock=Clock(SPEED)) as service, Publisher(service.config) as link:
        # However slow this machine is, the crane is only late: an order may then have to wait, but not for good.
        works = Works(service.config, stock(round(service.clock.now_s())), crane=Crane(patience_s=1e6))
        link.subscribe("reheat/dispatch/#")
        deadline_s = time.monotonic() + 60
        while not (service.snapshot and service.snapshot.tally.ingots == 8):
            assert time.monotonic() < deadline_s, (works.yard, works.inside, orders)
            for _, kind, fields in works.run_until(service.clock.now_s()):
                link.send(kind, fields)
            for order in (json.loads(delivery.payload) for delivery in link.wait(0.005)):
                works.obey(order)
                orders[order["order_id"]] = order
        tally, rejections = service.snapshot.tally, service.snapshot.recent_rejections
    assert (len(works.done), tally.second_heats, works.hitches, rejections) == (8, 1, [], ())

    held = {(o["action"], o["ingot_id"], o["visit"]): o for o in orders.values()}  # the last of each
    loads, draws_s = defaultdict(list), []
    for visit in works.done:
        loads[held["charge", visit.ingot.id, visit.ingot.visit]["load"]].append(visit.ingot.recipe)
        draws_s.append(parse_time(held["discharge", visit.ingot.id, visit.ingot.visit]["at"]))
        assert draws_s[-1] > visit.ready_s - 0.1
    assert all(len(set(recipes)) == 1 for recipes in loads.values())
    assert max(map(len, loads.values())) == 3
    assert min(b - a for a, b in itertools.pairwise(sorted(draws_s))) > TAKT_S - 0.1
