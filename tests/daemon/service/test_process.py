"""The real process, driven the way a plant and an administrator drive it."""

import json
import os
import signal
import socket
import subprocess
import time

import psycopg

from benchmarks.service.kills import kill_under_load, order_faults
from tests.support.mosquitto import Plant, free_port, listening, wait_for
from tests.support.process import REHEATD, Process, environment, journal, settings


def test_mosquitto_clients_drive_it_from_arrival_to_discharge_across_a_restart(tmp_path, mosquitto, database_url):
    broker = ["-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]

    def publish(kind, **fields):
        subprocess.run(["mosquitto_pub", *broker, "-t", f"reheat/events/{kind}", "-m", json.dumps(fields)], check=True)

    def heard(topic):
        lines = (line.partition(" ") for line in output.read_text().split("\n")[:-1])
        return [json.loads(payload) for name, _, payload in lines if name == f"reheat/{topic}"]

    def queue():
        return {row["ingot_id"]: row["heat_s"] for plan in heard("schedule")[-1:] for row in plan["queue"]}

    output, due = tmp_path / "heard", time.time() + 86_400
    values = settings(tmp_path, mosquitto.url, storage={"url": database_url}, planning={"feedback": "confirm"})
    with output.open("w") as file, Process(tmp_path, values) as service:
        subscriber = subprocess.Popen(["mosquitto_sub", *broker, "-v", "-t", "reheat/#"], stdout=file)
        try:
            service.logged("online")
            wait_for(lambda: heard("status"))
            publish("arrival", ingot_id="A", due=due, heat_s=0.2)
            wait_for(lambda: heard("dispatch/furnace-1"))
            publish("arrival", ingot_id="B", due=due)
            assumed_s = wait_for(lambda: queue().get("B"))
            publish("arrival", ingot_id="C", due="soon")
            assert wait_for(lambda: heard("rejected"))[0]["reason"].startswith("due: ")

            asked_s = time.monotonic()
            assert service.stop() == 0
            assert time.monotonic() - asked_s < 5
            assert wait_for(lambda: heard("status")[1:])[0]["cause"] == "stopped"
            publish("temperature", ingot_id="B", temperature_c=100)
            service.start()
            service.logged("online")
            wait_for(lambda: queue()["B"] > assumed_s * 1.1, "the cold reading to lengthen the heating")
            publish("charged", ingot_id="A")
            wait_for(lambda: len(heard("dispatch/furnace-1")) == 2)
            publish("discharged", ingot_id="A")
            wait_for(lambda: len(heard("dispatch/furnace-1")) == 3)
        finally:
            subscriber.kill()
            subscriber.wait()
        assert service.logged("charge")["ingot_id"] == "B"
    orders = [(order["seq"], order["action"], order["ingot_id"]) for order in heard("dispatch/furnace-1")]
    assert orders == [(1, "charge", "A"), (2, "discharge", "A"), (3, "charge", "B")]
    assert [entry.outcome for entry in journal(values)] == ["accepted"] * 2 + ["rejected"] + ["accepted"] * 3


def test_kill_9_under_load_loses_no_event_and_gives_no_slot_twice(tmp_path, mosquitto):
    report = kill_under_load(tmp_path, mosquitto, f"sqlite:///{tmp_path}/reheatd.db", kills=2)
    assert report.faults == []
    assert report.events > 100
    assert report.orders > 2


def test_the_last_will_a_second_process_and_the_embedded_broker(tmp_path, mosquitto, plant):
    port, values = free_port(), settings(tmp_path, mosquitto.url)
    embedded = settings(tmp_path, None, mqtt={"embedded_listen": f"127.0.0.1:{port}", "prefix": "works/1"})
    with Process(tmp_path, values) as first:
        first.logged("online")
        with Process(tmp_path, embedded, "second") as second:
            assert second.process.wait(60) == 2
            assert "in use by another reheatd process" in second.log
            assert len(second.log.splitlines()) == 1
            first.kill()
            assert "broke" in plant.expect("status", state="offline")["cause"]
            second.start()
            second.logged("online")
            with Plant(port, "works/1") as inner:
                inner.arrive("A")
                inner.expect("dispatch", ingot_id="A")
                second.signal(signal.SIGINT)
                assert second.process.wait(30) == 0
            assert "Traceback" not in second.log
            assert not listening(port)


def test_a_busy_port_gets_one_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        variables = environment(REHEATD_MQTT__EMBEDDED_LISTEN=address, REHEATD_HTTP__LISTEN="off")
        done = subprocess.run([*REHEATD, "run"], env=variables, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith(f"reheatd: the embedded broker cannot listen on {address}: address already in use")
    assert len(done.stderr.splitlines()) == 1


def test_a_standby_takes_over_from_a_frozen_leader_and_then_from_a_dead_one(tmp_path, mosquitto, plant, postgres):
    storage, furnaces = {"url": postgres.new_database(), "lease_s": 3}, [{"slots": 2}]
    values = settings(tmp_path, mosquitto.url, storage=storage, furnaces=furnaces, planning={"feedback": "confirm"})
    with Process(tmp_path, values, "first") as first:
        first.logged("online")
        with Process(tmp_path, values, "second") as second:
            second.logged("standby")
            plant.arrive("A")
            plant.expect("dispatch", ingot_id="A")
            assert second.entries("online") == []

            first.signal(signal.SIGSTOP)
            plant.arrive("B")  # it reaches the frozen leader's socket, as well as the one that takes over
            plant.expect("dispatch", ingot_id="B")
            first.signal(signal.SIGCONT)
            first.logged("standby")
            assert [entry["ingot_id"] for entry in first.entries("charge")] == ["A"]
            assert len(second.entries("online")) == 1
            assert plant.on("status")[-1]["state"] == "online"

            second.kill()
            plant.send("discharged", ingot_id="A")
            plant.arrive("C")
            plant.expect("dispatch", ingot_id="C")

            with psycopg.connect(storage["url"], autocommit=True) as admin:
                leader = "SELECT pid FROM pg_stat_activity WHERE datname = %s AND pid <> pg_backend_pid()"
                (backend,) = admin.execute(leader, [admin.info.dbname]).fetchone()
            os.kill(backend, signal.SIGSTOP)
            try:
                first.signal(signal.SIGTERM)
                assert first.process.wait(5) == 0, "a database that hangs must not hold up a stop"
            finally:
                os.kill(backend, signal.SIGCONT)
    charges = {order["order_id"]: (order["ingot_id"], order["slot"]) for order in plant.on("dispatch", action="charge")}
    assert list(charges.values()) == [("A", 1), ("B", 2), ("C", 1)]
    assert len(journal(values)) >= 4


def test_the_judge_of_orders_finds_each_kind_of_fault():
    def order(seq, action, ingot, slot=1):
        return {"seq": seq, "action": action, "ingot_id": ingot, "slot": slot}

    first = order(1, "charge", "A")
    assert order_faults([first, first, order(2, "discharge", "A"), order(3, "charge", "B")]) == []
    wrong = [order(1, "charge", "B"), order(2, "charge", "A", 2), order(2, "charge", "B"), order(3, "discharge", "A")]
    assert [len(order_faults([first, second])) for second in wrong] == [1, 1, 1, 1]
