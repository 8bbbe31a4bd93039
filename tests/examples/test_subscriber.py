import json
import subprocess
import sys
import time

from daemon.engine.outputs import Order
from daemon.times import iso
from examples.subscriber import Orders
from tests.support.process import ROOT


def order(seq, action="charge", at_s=100, **more):
    times = {"at": iso(at_s), "ready_at": iso(at_s + 900), "expires_at": iso(at_s + 60)}
    place = {"ingot_id": f"H{seq}", "furnace": "pit-1", "slot": 2}
    return json.loads(Order(order_id=f"o{seq}", seq=seq, action=action, reason="", **place, **times, **more).line())


def steps(pairs):
    return [(step, each["seq"]) for step, each in pairs]


def test_an_order_is_carried_out_once_at_its_time_and_in_sequence():
    orders = Orders()
    for each in (order(2), order(1, "discharge"), order(2)):
        orders.receive(each)
    assert (orders.due(99), steps(orders.due(100))) == ([], [("discharge", 1), ("charge", 2)])
    orders.receive(order(2))
    assert orders.due(101) == []


def test_a_cancel_stops_its_order_whichever_comes_first():
    orders = Orders()
    orders.receive(order(1))
    assert steps(orders.receive(order(3, "cancel", cancels="o1"))) == [("withdrawn", 3)]
    assert steps(orders.receive(order(4, "cancel", cancels="o2"))) == [("undo if begun", 4)]
    orders.receive(order(2))
    assert orders.due(100) == []


def test_an_expired_order_is_not_carried_out_and_old_ids_are_forgotten():
    orders = Orders()
    orders.receive(order(1))
    assert (steps(orders.due(10**6)), orders.seen) == ([("expired", 1)], {})


def test_the_program_on_a_real_broker(mosquitto, plant):
    command = [sys.executable, ROOT / "examples/subscriber.py", "127.0.0.1", str(mosquitto.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program:
        try:
            assert program.stdout.readline() == "listening\n"
            now = order(1, at_s=time.time())
            for payload in (json.dumps(now), "junk", json.dumps(now), json.dumps(order(2))):
                plant.publish("dispatch/pit-1", payload)
            lines = [program.stdout.readline() for _ in range(2)]
            assert lines == ["charge: H1, pit-1 slot 2\n", "expired: H2, pit-1 slot 2\n"]
        finally:
            program.kill()
