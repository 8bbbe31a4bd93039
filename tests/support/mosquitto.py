"""A private Mosquitto on loopback, and a client that records what it hears."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
_TUNING = ("max_queued_messages", "max_inflight_messages", "set_tcp_nodelay")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", timeout_s=30):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """Use as a context manager. It has the limits of the shipped config, and saves sessions when it is stopped."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.folder, self.port, self.process = Path(folder), free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder.mkdir(parents=True, exist_ok=True)
        shipped = (Path(__file__).parents[2] / "deploy/mosquitto.conf").read_text().splitlines()
        tuning = "\n".join(line for line in shipped if line.startswith(_TUNING))
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n{tuning}\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        log = self.folder / "log"
        with log.open("a") as output:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self.folder / "mosquitto.conf"], stderr=output)
        wait_for(lambda: self.process.poll() is not None or listening(self.port), "Mosquitto")
        if self.process.poll() is not None:
            raise RuntimeError(f"Mosquitto did not start: {log.read_text()[-2000:]}")

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait(30)

    def restart(self):
        self.stop()
        self.start()


class Plant:
    """A client on plain paho, which shares no code with the service. Its session survives a broker restart."""

    def __init__(self, port, prefix="reheat", topics=("dispatch/#", "status", "rejected", "alarms", "schedule")):
        self.prefix, self.heard = prefix, []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, f"plant-{os.urandom(6).hex()}", clean_session=False)
        self.client.max_inflight_messages = 500
        self.client.reconnect_delay_set(0.05, 0.1)
        self.client.on_socket_open = lambda _c, _u, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.on_connect = lambda client, *_: client.subscribe([(f"{prefix}/{topic}", 1) for topic in topics])
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _c, _u, message: self.heard.append(message)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(subscribed.is_set, "the subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, kind, *, retain=False, **fields):
        self.publish(f"events/{kind}", json.dumps(fields), retain=retain)

    def publish(self, topic, payload, *, retain=False):
        wait_for(self.client.is_connected, "the broker")
        self.client.publish(f"{self.prefix}/{topic}", payload, 1, retain).wait_for_publish(30)

    def arrive(self, ingot_id, heat_s=3600, **fields):
        self.send("arrival", **{"ingot_id": ingot_id, "due": time.time() + 7200, "heat_s": heat_s, **fields})

    def on(self, topic, **wanted):
        """The payloads heard on a topic, or below it, that have these values."""
        start = f"{self.prefix}/{topic}"
        payloads = [json.loads(message.payload) for message in self.heard[:] if message.topic.startswith(start)]
        return [fields for fields in payloads if all(fields.get(key) == value for key, value in wanted.items())]

    def expect(self, topic, count=1, **wanted):
        """Waits for the `count`-th such payload."""
        found = lambda: self.on(topic, **wanted)[count - 1 :]  # noqa: E731
        return wait_for(found, lambda: f"{wanted} on {topic}; heard {self.on(topic)[-5:]}")[0]


def need_mosquitto():
    if MOSQUITTO is None or not shutil.which("mosquitto_pub"):
        pytest.skip("Mosquitto or its clients are not installed")


@pytest.fixture
def mosquitto(tmp_path):
    need_mosquitto()
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture
def plant(mosquitto):
    with Plant(mosquitto.port) as client:
        yield client
