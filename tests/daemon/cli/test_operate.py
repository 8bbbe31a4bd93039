"""The operator's commands against a running service."""

import json
import time

import pytest
from typer.testing import CliRunner

from daemon.cli import app
from daemon.errors import InputError
from daemon.mqtt import operator
from daemon.times import parse_time
from tests.support.mosquitto import free_port, wait_for
from tests.support.process import Running, journal, settings, write_config


def command(tmp_path, values):
    path = write_config(tmp_path / "reheatd.toml", values)
    return lambda line: CliRunner().invoke(app, [*line.split(), "-c", str(path)], catch_exceptions=False).stdout


def test_each_command_reaches_the_service(tmp_path, mosquitto, monkeypatch):
    values = settings(tmp_path, mosquitto.url, timezone="Europe/Berlin")
    reheatd = command(tmp_path, values)
    with Running(values) as service:
        with pytest.raises(InputError, match="rejected the hold: ingot_id: A is unknown"):
            reheatd("hold A")
        monkeypatch.setattr(operator, "_ANSWER_S", 0.3)
        assert reheatd("announce A --eta +90m --due 2040-01-01T13:00 --grade X --family F") == "Sent arrival for A.\n"
        for line in ("update A --priority 3 --clear grade", "hold A", "release A", "pin A A", "unpin A", "cancel A"):
            reheatd(line)
        wait_for(lambda: service.counters.events["accepted"] == 7)
    assert "service is offline" in reheatd("hold A")
    _, *entries = journal(values)
    kinds = [entry.topic.rpartition("/")[2] for entry in entries]
    assert kinds == ["arrival", "update", "hold", "release", "pin", "unpin", "cancel"]
    arrival, update = (json.loads(entry.payload) for entry in entries[:2])
    assert (arrival["due"], arrival["family"]) == ("2040-01-01T12:00:00.000Z", "F")
    assert parse_time(arrival["eta"]) == pytest.approx(time.time() + 5400, abs=120)
    assert (update["priority"], update["grade"], "due" in update) == (3, None, False)


def test_a_typed_temperature_that_is_set_aside_is_answered(tmp_path, mosquitto):
    values = settings(tmp_path, mosquitto.url)
    reheatd = command(tmp_path, values)
    with Running(values):
        assert reheatd("announce A --due +9h --not-before +5h --temperature-c 590") == "Sent arrival for A.\n"
        assert "950 °C for A is set aside" in reheatd("update A --temperature-c 950")


def test_the_floor_reports_by_command(tmp_path, mosquitto, monkeypatch):
    values = settings(tmp_path, mosquitto.url, planning={"feedback": "confirm"}, furnaces=[{"id": "pit", "slots": 2}])
    reheatd = command(tmp_path, values)
    monkeypatch.setattr(operator, "_ANSWER_S", 0.2)
    with Running(values) as service:

        def after(line):
            accepted = service.counters.events["accepted"]
            reheatd(line)
            wait_for(lambda: service.counters.events["accepted"] > accepted)
            return " ".join(reheatd("status").split())

        assert "Do now charge A into pit/1" in after("announce A --due +5h")
        assert "A heating pit/2" in after("charged A --furnace pit --slot 2")
        assert "Mill down until 01 Jan 2040 00:00" in after("mill down --until 2040-01-01")
        assert "pit down" in after("furnace pit down")
        assert "pit up" in after("furnace pit up")
        assert "No ingot is waiting or heating" in after("discharged A")
        assert "A heating pit/2" in after("undo A")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("update A", "nothing to change"),
        ("update A --clear due", "--clear: 'due' must be one of"),
        ("update A --priority nan", "priority: "),
        ("announce A --due tomorrow", "due: "),
        ("mill down --until soon", "until: "),
        ("charged A --slot 0", "slot: "),
        ("hold A", "cannot connect to the broker at 127.0.0.1:\\d+: connection refused"),
    ],
)
def test_a_mistake_is_named(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        command(tmp_path, settings(tmp_path, f"mqtt://127.0.0.1:{free_port()}"))(line)
