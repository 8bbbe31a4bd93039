import json
import random
import time
from pathlib import Path

import pytest

from daemon.times import parse_time
from tests.support.bench import T0, since_start
from tests.support.command import arrival, write_log
from tests.support.mosquitto import Plant
from tests.support.process import write_config

# One slot. With B last, C ends at 2000 (on time) and B at 1000 + 1000 + (1000 + 0.1 * 1990) = 3199, 99 late.
# First come, first served ends B at 2099 and C at 3099: 1099 late at priority 2.
THREE = [arrival(0, "A", 5000), arrival(10, "B", 3100, rate=0.1), arrival(20, "C", 2000, priority=2)]


def orders(path="orders.jsonl"):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def busy_days(seed, heats=8):
    rng, events, start = random.Random(seed), [], 0
    for heat in range(heats):
        for k in range(rng.randint(2, 4)):
            due, heat_s = start + rng.uniform(3000, 20_000), rng.uniform(1500, 2500)
            own = {"rate": 0.4, "cold_heat_s": 2 * heat_s, "priority": rng.choice([1, 2, 4])}
            events.append(arrival(start + 120 * k, f"H{heat}-{k}", due, heat_s, **own))
        start += rng.uniform(3000, 9000)
    return events


def test_replay_reports_the_result_and_leaves_no_database(reheatd, tmp_path):
    log = write_log(tmp_path / "log", THREE)
    result = reheatd("replay", log, "--json", "--orders", "orders.jsonl").json
    assert (result["ingots"], result["rejected"]) == (3, 0)
    assert (result["weighted_tardiness_s"], result["furnace_time_s"]) == pytest.approx((99, 3199))
    assert [order["ingot_id"] for order in orders() if order["action"] == "charge"] == ["A", "C", "B"]
    assert {path.name for path in tmp_path.iterdir()} == {"log", "orders.jsonl"}
    assert reheatd("replay", log, "--json", "--policy", "fifo").json["weighted_tardiness_s"] == pytest.approx(2198)
    assert "3 heated, 2 of them on time" in reheatd("replay", log).out


def test_the_orders_are_the_same_every_time_and_never_depend_on_later_events(reheatd, tmp_path):
    events = busy_days(1)
    cut_s = events[-7][0]
    others = [arrival(cut_s + 60 * k, f"X{k}", cut_s, priority=9) for k in range(5)]
    for name, log in (("one", events), ("again", events), ("changed", events[:-7] + others)):
        assert reheatd("replay", write_log(tmp_path / "log", log), "--orders", name, "--json").json["plans"] > 5
    assert orders("one") == orders("again") != orders("changed")
    before = [[order for order in orders(name) if since_start(order["at"]) < cut_s - 1] for name in ("one", "changed")]
    assert before[0] == before[1]
    assert len(before[0]) > 10


def test_idle_ticks_are_skipped(reheatd, tmp_path):
    year = [arrival(365 * 86_400 + t, fields["ingot_id"] * 2, 366 * 86_400) for t, _, fields in THREE]
    assert 2 <= reheatd("replay", write_log(tmp_path / "log", THREE + year), "--json").json["plans"] <= 6


def test_bad_events_repeats_and_other_topics_are_counted_and_change_nothing(reheatd, tmp_path):
    first = arrival(0, "A", 5000, event_id="e1")
    noise = [
        (5, "arrival", first[2] | {"ingot_id": "Z"}),
        (6, "arrival", {"ingot_id": "Y", "due": "soon"}),
        (7, "melt", {}),
        (8, "temperature", [1]),
    ]
    log = write_log(tmp_path / "log", [first, *noise, *THREE[1:]], prefix="acme/works")
    with log.open("a") as file:
        file.write(json.dumps({"ts": T0 + 30, "topic": "acme/works/status", "payload": {}}) + '\n{"ts": 17')
    ran = reheatd("replay", log, "--json")
    counts = {key: ran.json[key] for key in ("ingots", "rejected", "repeats", "passed_over", "bad_lines")}
    assert counts == {"ingots": 3, "rejected": 3, "repeats": 1, "passed_over": 1, "bad_lines": 1}
    assert ran.json["weighted_tardiness_s"] == pytest.approx(99)
    assert all(text in ran.err for text in ("due: 'soon' is not a time", "'melt' is not a kind", "line 9"))
    (tmp_path / "kept").write_text("earlier orders")
    strict = reheatd("replay", log, "--strict", "--orders", "kept")
    assert (strict.status, "line 9" in strict.err, (tmp_path / "kept").read_text()) == (2, True, "earlier orders")


def test_a_line_that_runs_ahead_is_pointed_out(reheatd, tmp_path):
    ran = reheatd("replay", write_log(tmp_path / "log", [arrival(86_400, "Z", 90_000), *THREE]), "--orders", "-")
    assert ("3 messages are over an hour older" in ran.err, ran.out.count('"action":"charge"')) == (True, 4)


def test_recorded_charges_are_followed_unless_it_is_a_what_if(reheatd, tmp_path):
    floor = [(1000, "charged", {"ingot_id": "B"}), (2099, "discharged", {"ingot_id": "B"})]
    log = write_log(tmp_path / "log", THREE + floor)

    def tardiness(*options):
        return round(reheatd("replay", log, "--json", *options).json["weighted_tardiness_s"])

    assert tardiness() == tardiness("--policy", "edd", "--follow") == 2198
    assert tardiness("--what-if") == tardiness("--policy", "edd") == 99


def test_with_confirm_the_queue_is_drained_after_the_last_report(reheatd, tmp_path, monkeypatch):
    monkeypatch.setenv("REHEATD_PLANNING__FEEDBACK", "confirm")
    held = [arrival(30, "held", 9000), (31, "hold", {"ingot_id": "held"})]
    result = reheatd("replay", write_log(tmp_path / "log", THREE + held), "--json").json
    assert (result["ingots"], result["never_charged"]) == (3, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing"], "missing"),
        ([], "name a LOG"),
        (["log", "--policy", "best"], "'best' is not one of ieda"),
        (["log", "--orders", "log"], "would overwrite"),
        (["log", "--orders", "other.toml", "--config", "other.toml"], "would overwrite"),
        (["log", "--orders", "no/folder"], "cannot write no/folder"),
        (["log", "--config", "missing.toml"], "cannot read the config"),
        (["log", "--config", "other.toml"], "none has a topic of other/events/"),
        (["log", "--publish", "--speed", "0"], "--speed above 0"),
        (["--verify"], "reheatd.db"),
    ],
)
def test_bad_use_gets_one_message(reheatd, tmp_path, arguments, cause):
    write_log(tmp_path / "log", THREE)
    write_config(tmp_path / "other.toml", {"mqtt": {"prefix": "other"}})
    ran = reheatd("replay", *arguments)
    assert (ran.status, ran.out, cause in ran.err) == (2, "", True), ran.err


def test_publish_moves_the_times_to_now_at_the_chosen_speed(reheatd, tmp_path, mosquitto):
    config = write_config(tmp_path / "c.toml", {"mqtt": {"url": mosquitto.url}})
    log = write_log(tmp_path / "log", [THREE[0], arrival(50, "B", 3000, ts=T0 + 40, note="kept")], prefix="old")
    with Plant(mosquitto.port, topics=["events/#"]) as plant:
        before = time.time()
        assert reheatd("replay", log, "--publish", "--speed", 100, "--config", config).status == 0
        after, first, second = time.time(), plant.expect("events/arrival"), plant.expect("events/arrival", 2)
    start = parse_time(first["due"]) - 50
    assert before - 0.01 <= start <= after - 0.49
    assert (parse_time(second["ts"]) - start, parse_time(second["due"]) - start) == pytest.approx((0.4, 30), abs=0.002)
    assert (second["heat_s"], second["note"]) == (10, "kept")


def test_a_repeat_is_known_however_far_behind_it_comes_and_a_rejected_id_stays_free(reheatd, tmp_path):
    def reading(k, temperature_c=500):
        return 1, "temperature", {"event_id": f"e{k}", "ingot_id": "A", "temperature_c": temperature_c}

    events = [THREE[0], reading("bad", 9000), *map(reading, range(700)), *map(reading, (0, 300, 699, "bad"))]
    result = reheatd("replay", write_log(tmp_path / "log", events), "--json").json
    assert (result["events"], result["repeats"], result["rejected"]) == (702, 3, 1)
