import pytest

from daemon.events import Message
from daemon.logs import log_line
from tests.support import sparkplug as sp
from tests.support.process import ROOT, write_config


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(reheatd, path):
    assert reheatd("check", "--config", path).out.startswith(f"{path} is valid.")


def test_the_summary_shows_how_the_mill_and_the_loads_were_understood(reheatd, tmp_path):
    mill = {"takt_s": 600, "changeover_s": 900, "shifts": [{"days": ["Friday"], "from": "22:00", "until": "6:00"}]}
    values = {"mill": mill, "furnaces": [{"id": "car", "kind": "batch", "capacity_kg": 72}]}
    out = reheatd("check", "--config", write_config(tmp_path / "c.toml", values)).out
    assert "car (batch, 1 slot, 0.072 t)" in out
    assert "takt 10 min, changeover 15 min" in out
    assert "works fri from 22:00 until 06:00 the next day" in out
    assert "Mill" not in reheatd("check").out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[mill]]", "mill: must be one table"),
        ("mill.shifts = []", "mill.shifts: must not be empty"),
        ('mill.shifts = ["06:00-22:00"]', "mill.shifts[1]: must be a table"),
        ('mill.shifts = [{ from = "06:00", to = "22:00" }]', "to: unknown key; the keys here are days, from, until"),
        ('mill.shifts = [{ day = ["mon"] }]', "day: unknown key; did you mean days?"),
    ],
)
def test_a_mistake_in_the_mill_is_named_in_plain_words(reheatd, tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    outcome = reheatd("check", "--config", tmp_path / "c.toml")
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_the_summary_holds_no_secret(reheatd, tmp_path):
    values = {
        "mqtt": {"url": "mqtt://user:hush1@127.0.0.1:1884", "password": "hush2"},
        "storage": {"url": "postgresql://user:hush3@127.0.0.1/works?password=hush4"},
        "http": {"token": "hush5" * 8},
    }
    outcome = reheatd("check", "--config", write_config(tmp_path / "c.toml", values))
    assert "mqtt://127.0.0.1:1884" in outcome.out
    assert "works on 127.0.0.1" in outcome.out
    assert "hush" not in outcome.out + outcome.err


def test_every_unreadable_file_is_named(reheatd, tmp_path):
    values = {
        "mqtt": {"url": "mqtts://127.0.0.1", "ca_file": tmp_path / "ca"},
        "storage": {"url": "postgresql://127.0.0.1/works", "password_file": tmp_path / "password"},
        "http": {"token_file": tmp_path / "token"},
    }
    outcome = reheatd("check", "--config", write_config(tmp_path / "c.toml", values))
    assert outcome.status == 2
    assert all(key in outcome.err for key in ("ca_file", "storage.password_file", "http.token_file"))


@pytest.mark.parametrize(
    ("topic", "payload", "status", "words"),
    [
        ("yard/A/temperature", "812.5", 0, 'temperature {"ingot_id": "A", "temperature_c": 812.5}'),
        ("reheat/events/hold", '{"ingot_id": 7, "ts": "2.3.2026 9:15"}', 0, '"ts": "2026-03-02T08:15:00.000Z"'),
        ("yard/A/temperature", "hot", 2, "refused: temperature_c: must be a valid number"),
        ("yard/A", "812.5", 2, "yard/+/temperature"),
    ],
)
def test_what_a_sample_becomes(reheatd, topic, payload, status, words):
    outcome = reheatd("check", "--config", ROOT / "examples/node-red.toml", "--topic", topic, "--payload", payload)
    assert outcome.status == status
    assert words in outcome.out + outcome.err


def test_samples_in_a_log_build_on_each_other(reheatd, tmp_path):
    birth = sp.payload(0, sp.metric("P/Temp", None, alias=1), sp.metric("P/IngotId", "A"))
    payloads = {"NBIRTH": birth, "NDATA": sp.payload(1, sp.metric(None, 8125, alias=1))}
    lines = [log_line(Message(f"spBv1.0/Works1/{kind}/Yard", data, 9)) for kind, data in payloads.items()]
    (tmp_path / "log").write_text("\n".join(lines))
    _, remembered, _, event = reheatd(
        "check", "-c", ROOT / "examples/sparkplug.toml", "--log", tmp_path / "log"
    ).out.splitlines()
    assert ("remembered" in remembered, event) == (True, '  temperature {"ingot_id": "A", "temperature_c": 812.5}')


def test_a_payload_needs_a_topic(reheatd):
    assert reheatd("check", "--payload", "1").status == 2
