"""The connection and the embedded broker."""

import socket
import time

import pytest

from daemon.config import build_config
from daemon.errors import InputError
from daemon.mqtt import Connection, Endpoint, Publisher, send_events
from daemon.mqtt import connection as connection_module
from daemon.mqtt.embedded import EmbeddedBroker
from daemon.mqtt.endpoint import session_id
from tests.support.mosquitto import Mosquitto, Plant, free_port, need_mosquitto, wait_for
from tests.support.process import Running, settings


@pytest.fixture(params=["3.1.1", "5", "embedded"])
def config(request):
    if request.param != "embedded":
        yield build_config({"mqtt": {"url": request.getfixturevalue("mosquitto").url, "protocol": request.param}})
        return
    listen = f"127.0.0.1:{free_port()}"
    with EmbeddedBroker(listen):
        yield build_config({"mqtt": {"embedded_listen": listen, "prefix": "works/pits"}})


def session(config):
    connection = Connection(Endpoint.of(config.mqtt), session_id(config.mqtt), will=("will", b"gone"))
    connection.subscribe([f"{config.mqtt.prefix}/events/#"])
    return connection


def read(connection, count):
    heard = []
    wait_for(lambda: heard.extend(connection.read()) or (len(heard) >= count and connection.subscribed))
    return heard


def test_what_was_not_acknowledged_comes_again_and_a_late_acknowledgement_is_void(config):
    old = session(config)
    read(old, 0)
    send_events(config, [("hold", {"n": n, "beyond 20 kB": "x" * 30_000}) for n in range(3)])
    heard = read(old, 3)
    old.acknowledge(heard[:1])
    old.publish("anything", b"")  # its receipt shows that the broker has the acknowledgement
    wait_for(lambda: old.read() or not old.in_flight)
    old.close()
    new = session(config)
    old.acknowledge(heard[1:])
    assert new.session_present
    assert [delivery.payload for delivery in read(new, 2)] == [delivery.payload for delivery in heard[1:]]
    new.close()
    last = session(config)
    assert len(read(last, 2)) == 2
    last.close()


def test_a_topic_that_is_not_utf_8_does_not_end_the_connection():
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.MonkeyPatch.context() as patch:
        dial = socket.create_connection

        def answered(*arguments, **options):
            ours = dial(*arguments, **options)
            peers.append(server.accept()[0])
            peers[0].sendall(b"\x20\x02\x00\x00" + b"\x30\x05\x00\x02a\xffx" + b"\x30\x04\x00\x01by")
            return ours

        peers = []
        patch.setattr(socket, "create_connection", answered)
        config = build_config({"mqtt": {"url": f"mqtt://127.0.0.1:{server.getsockname()[1]}"}})
        connection = Connection(Endpoint.of(config.mqtt), "test")
        assert [(item.topic, item.payload) for item in read(connection, 2)] == [("a\ufffd", b"x"), ("b", b"y")]
        connection.close()
        peers[0].close()


def test_a_port_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(connection_module, "TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(InputError, match="does not answer"):
        Publisher(build_config({"mqtt": {"url": f"mqtt://127.0.0.1:{silent.getsockname()[1]}"}}))


def test_on_mqtt_5_the_broker_drops_an_expired_order_and_a_size_limit_is_respected(tmp_path):
    need_mosquitto()
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 1000") as broker:
        config = build_config({"mqtt": {"url": broker.url, "protocol": "5"}})
        read(away := session(config), 0)
        away.close()
        sender = Connection(Endpoint.of(config.mqtt), "sender")
        sender.publish("reheat/events/large", bytes(1000))
        sender.publish("reheat/events/stale", b"", valid_s=0.5)
        sender.publish("reheat/events/fresh", b"", valid_s=600)
        wait_for(lambda: sender.read() or not sender.in_flight)
        assert [r.refusal for r in sender.take_receipts()] == ["1000 bytes are above its limit of 1000", None, None]
        time.sleep(2.1)  # Mosquitto counts whole seconds
        back = session(config)
        assert [delivery.topic for delivery in read(back, 1)] == ["reheat/events/fresh"]
        sender.close()
        back.close()


def test_session_ids_differ_between_prefixes_and_never_change():
    ids = [session_id(build_config({"mqtt": {"prefix": prefix}}).mqtt) for prefix in ("reheat", "a-b", "a/b")]
    assert ids == ["reheatd-reheat", "reheatd-a-b", "reheatd-a-b-c14cddc0"]


def test_the_embedded_broker_keeps_to_its_address_and_is_started_again_if_it_dies(tmp_path):
    assert build_config({}).mqtt.embedded_listen.startswith("127.0.0.1:")
    port = free_port()
    with Running(settings(tmp_path, None, mqtt={"embedded_listen": f"127.0.0.1:{port}"})) as service:
        socket.create_server(("127.0.0.2", port)).close()  # it would be taken if the broker were on every interface
        service._embedded._broker._process.kill()
        wait_for(lambda: service.counters.failures["broker"] and service.health().broker)
        with Plant(port) as plant:
            plant.arrive("A")
            assert plant.expect("dispatch")["ingot_id"] == "A"


@pytest.mark.parametrize("setting", [{"protocol": 5}, {"username": "u"}, {"client_id": "a/b"}])
def test_what_the_embedded_broker_cannot_do_is_refused_in_the_config(setting):
    with pytest.raises(InputError, match="mqtt: the embedded broker"):
        build_config({"mqtt": setting})
