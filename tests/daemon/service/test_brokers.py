"""What the MQTT specification allows a broker and its other clients to do."""

import json
import subprocess
import time

import pytest

from daemon.service import link
from storage import Reader
from tests.support.mosquitto import Mosquitto, Plant, need_mosquitto, wait_for
from tests.support.process import Running, journal, settings
from tests.support.relay import CONNACK, PUBACK, SUBACK, SUBSCRIBE, Relay, text

V5 = {"protocol": "5"}
BOM = "\ufeff"


def readings(*topics):
    return [{"topic": topic, "fields": {"ingot_id": "topic[-1]"}} for topic in topics]


def mapped(values):
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        return [json.loads(entry.payload) for entry in reader.journal(kinds=["mapped"])]


def alarm(service, kind):
    return next((alarm.message for alarm in service.snapshot.alarms if alarm.kind == kind), None)


@pytest.fixture
def tuned(tmp_path):
    need_mosquitto()
    return lambda setting: Mosquitto(tmp_path / "tuned", f"allow_anonymous true\n{setting}")


def test_no_property_of_a_message_stops_the_intake(tmp_path, mosquitto, plant):
    values = settings(tmp_path, mosquitto.url, mqtt=V5, furnaces=[{"slots": 3}])
    properties = [["user-property", "from", f"{BOM}mes"], ["content-type", f"{BOM}json"], ["response-topic", BOM]]
    with Running(values) as service:
        for name, each in enumerate(properties):
            message = ["-t", "reheat/events/arrival", "-m", json.dumps({"ingot_id": name, "due": 2e9})]
            broker = ["-h", "127.0.0.1", "-p", str(mosquitto.port), "-V", "5", "-q", "1"]
            subprocess.run(["mosquitto_pub", *broker, *message, "-D", "publish", *each], check=True)
        plant.expect("dispatch", 3)
        assert service.counters.failures["broker"] == 0


def test_nor_does_a_property_or_reason_in_the_brokers_own_packets(tmp_path, mosquitto, plant):
    def edit(kind, body):
        reason = b"\x1f" + text(f"{BOM}fine")
        if kind == CONNACK:
            reason += b"\x27" + (2**28 + 4).to_bytes(4)  # a legal maximum packet size, which paho refuses
        tail = bytes([len(reason)]) + reason
        return {CONNACK: body[:2] + tail, SUBACK: body[:2] + tail + body[3:], PUBACK: body[:2] + b"\0" + tail}.get(
            kind, body
        )

    with Relay(mosquitto, edit) as relay, Running(settings(tmp_path, relay.url, mqtt=V5)) as service:
        plant.arrive("A")
        plant.expect("dispatch")
        wait_for(lambda: service.health().ok and not service.counters.unsent)
        assert service.counters.failures["broker"] == 0


def test_an_order_that_nobody_heard_raises_an_alarm_and_is_not_sent_again(tmp_path, mosquitto):
    values = settings(tmp_path, mosquitto.url, mqtt=V5, furnaces=[{"id": "pit", "slots": 2}])
    with Running(values) as service:
        service.submit("arrival", {"ingot_id": "H1-1", "due": 2e9})
        message = wait_for(lambda: alarm(service, "unheard"))
        assert "H1-1" in message
        assert "reheat/dispatch/pit" in message
        wait_for(lambda: not service.counters.unsent)
        with Plant(mosquitto.port) as crane:
            crane.arrive("B")
            crane.expect("alarms", kind="unheard", state="cleared")
            assert [order["ingot_id"] for order in crane.on("dispatch")] == ["B"]


@pytest.mark.parametrize(
    ("kind", "codes", "dispatches"),
    [("temperature", b"\x80\x01", False), ("charged", b"\x01\x80", False), ("temperature", b"\x01\x80", True)],
)
def test_a_refused_subscription_is_not_online_and_is_asked_for_again(
    tmp_path, mosquitto, plant, monkeypatch, kind, codes, dispatches
):
    def edit(packet, body):
        return body[:2] + codes[-len(body[2:]) :] if packet == SUBACK and refusing else body

    monkeypatch.setattr(link, "_RESUBSCRIBE_S", 0.2, raising=False)
    refusing, sources = True, [readings("plc/+")[0] | {"kind": kind}]
    codes = codes if codes[1] == 0x80 else b"\x80\x80"
    with (
        Relay(mosquitto, edit) as relay,
        Running(settings(tmp_path, relay.url, sources=sources), online=False) as service,
    ):
        wait_for(lambda: plant.on("status"), timeout_s=180)
        assert "refused the subscription to" in plant.expect("status")["cause"]
        assert "plc/+" in plant.expect("alarms", kind="subscription", state="raised")["message"]
        service.submit("arrival", {"ingot_id": "A", "due": 2e9}).result(30)
        assert (service.counters.orders["charge"], service.health().ok) == (dispatches, False)
        assert plant.on("status", state="online") == []
        refusing = False
        plant.expect("status", state="online")
        plant.expect("alarms", kind="subscription", state="cleared")
        plant.expect("dispatch", ingot_id="A")


def test_a_grant_of_qos_0_and_a_short_session_are_reported(tmp_path, mosquitto, plant):
    def edit(kind, body):
        return {CONNACK: body[:2] + b"\x05\x11" + (3600).to_bytes(4), SUBACK: body[:3] + b"\0"}.get(kind, body)

    with Relay(mosquitto, edit) as relay, Running(settings(tmp_path, relay.url, mqtt=V5)):
        assert "reheat/events/#" in plant.expect("alarms", kind="qos_0", state="raised")["message"]
        assert "1 h" in plant.expect("alarms", kind="short_session", state="raised")["message"]
    with Running(settings(tmp_path, mosquitto.url, mqtt=V5)):
        plant.expect("alarms", kind="qos_0", state="cleared")
        plant.expect("alarms", kind="short_session", state="cleared")


def test_a_broker_that_takes_eight_filters_at_once(tmp_path, mosquitto, plant):
    def edit(kind, body):
        return None if kind == SUBSCRIBE and body.count(b"reheat/") > 8 else body

    with Relay(mosquitto, edit) as relay:
        values = settings(tmp_path, relay.url, sources=readings(*(f"reheat/pyro{k}/+" for k in range(20))))
        with Running(values, online=False) as service:
            wait_for(lambda: service.health().ok or service.counters.failures["broker"], timeout_s=180)
            plant.publish("pyro19/A", "800")
            assert wait_for(lambda: mapped(values)) == [{"ingot_id": "A", "temperature_c": 800}]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_filters_that_partly_overlap_give_an_event_once(tmp_path, mosquitto, plant, protocol):
    sources = readings("reheat/yard/+/A", "reheat/yard/p1/+", "+/events/hold")
    sources[1]["where"] = "topic[-1] != 'A'"
    values = settings(tmp_path, mosquitto.url, mqtt={"protocol": protocol}, sources=sources)
    with Running(values):
        plant.publish("yard/p1/A", "800")
        plant.publish("yard/p2/B", "700")  # for neither source
        plant.publish("events/hold", "{}")
        plant.publish("yard/p1/C", "600")
        wait_for(lambda: mapped(values)[-1:] == [{"ingot_id": "C", "temperature_c": 600}])
    assert ([fields["ingot_id"] for fields in mapped(values)], len(journal(values))) == (["A", "C"], 1)


def test_the_configured_filters_serve_where_one_that_joins_them_is_refused(tmp_path, mosquitto, plant):
    def edit(kind, body):
        if kind == SUBSCRIBE:
            asked.append(body)
        return body[:-1] + b"\x80" if kind == SUBACK and b"yard/+/+" in asked[-1] else body

    asked = []
    with Relay(mosquitto, edit) as relay:
        values = settings(tmp_path, relay.url, sources=readings("reheat/yard/+/A", "reheat/yard/p1/+"))
        with Running(values):
            plant.publish("yard/p1/C", "600")
            assert wait_for(lambda: mapped(values))[0]["ingot_id"] == "C"
    assert len(asked) == 2


@pytest.mark.parametrize(
    ("protocol", "setting"),
    [("3.1.1", "max_packet_size 4000"), ("5", "max_packet_size 4000"), ("5", "message_size_limit 4000")],
)
def test_a_schedule_too_large_for_the_broker_is_shortened_and_orders_flow(tmp_path, tuned, protocol, setting):
    with tuned(setting) as broker, Plant(broker.port) as plant:
        values = settings(tmp_path, broker.url, mqtt={"protocol": protocol}, planning={"feedback": "confirm"})
        with Running(values) as service:
            for k in range(60):
                plant.arrive(f"I{k}")
            first = plant.expect("dispatch")["ingot_id"]
            plant.expect("alarms", kind="schedule_size", state="raised")
            told = lambda schedule: any(alarm["kind"] == "schedule_size" for alarm in schedule["alarms"])  # noqa: E731
            schedule = wait_for(lambda: list(filter(told, plant.on("schedule"))))[0]
            assert [row["ingot_id"] for row in schedule["in_furnace"]] == [first]
            assert len(schedule["queue"]) < 59
            wait_for(lambda: len(service.snapshot.schedule.queue) == 59)
            breaks = service.counters.failures["broker"]
            plant.send("discharged", ingot_id=first)
            plant.expect("dispatch", seq=2)
            for k in range(60):
                plant.send("cancel", ingot_id=f"I{k}")
            plant.expect("alarms", kind="schedule_size", state="cleared")
            assert service.counters.failures["broker"] == breaks <= 3


def test_a_rejection_too_large_for_the_broker_is_left_in_the_database(tmp_path, tuned):
    with (
        tuned("max_packet_size 1500") as broker,
        Plant(broker.port) as plant,
        Running(settings(tmp_path, broker.url)) as service,
    ):
        service.submit("x" * 1900, {}).result(30)
        assert "reheat/rejected" in plant.expect("alarms", kind="publish_refused")["message"]
        plant.arrive("A")
        plant.expect("dispatch", ingot_id="A")
        wait_for(lambda: not service.counters.unsent)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize(
    ("setting", "words"), [("retain_available false", "retained messages"), ("max_qos 0", "QoS 1")]
)
def test_a_broker_that_lacks_what_the_service_needs_is_named_as_such(tmp_path, tuned, protocol, setting, words):
    with (
        tuned(setting) as broker,
        Running(settings(tmp_path, broker.url, mqtt={"protocol": protocol}), online=False) as service,
    ):
        wait_for(lambda: service.counters.failures["broker"], timeout_s=180)
        (cause,) = wait_for(lambda: [text for text in service.health().causes if "127.0.0.1" in text])
    assert f"does not support {words}" in cause
    assert "mqtts" not in cause


def test_a_demoted_leader_reports_nothing_unsent(tmp_path, mosquitto, monkeypatch):
    from storage import Occupied, Store

    def occupied(*_, **__):
        raise Occupied("another leads", standby=True)

    mosquitto.stop()
    with Running(settings(tmp_path, mosquitto.url), online=False) as service:
        wait_for(lambda: service.health().role == "leader", timeout_s=180)
        service.submit("hold", {}).result(30)
        wait_for(lambda: service.counters.unsent and service.health().plan_age_s)
        monkeypatch.setattr(Store, "ping", occupied)
        monkeypatch.setattr(Store, "open", occupied)
        wait_for(lambda: service.health().role == "standby")
        time.sleep(0.05)
        assert (service.counters.unsent, service.health().plan_age_s) == (0, None)
