import itertools
import json

import pytest

from daemon.simulation import OwnCurves, Pattern, Sections, deliveries


@pytest.mark.parametrize("ingots", [OwnCurves(), Sections()])
def test_the_load_is_as_asked(ingots):
    coming = list(itertools.islice(deliveries(Pattern(slots=40, load=0.8, ingots=ingots), seed=1), 6000))
    times_s = [each.arrived_s for each in coming]
    assert times_s == sorted(times_s)
    assert sum(each.curve.heat_at(each.arrived_s) for each in coming) / (40 * times_s[-1]) == pytest.approx(
        0.8, rel=0.07
    )


def test_the_seed_decides_the_log(reheatd):
    first, again, other = (reheatd("simulate", "--seed", seed).out for seed in "112")
    assert first == again != other


@pytest.mark.parametrize("options", [(), ("--announce-s", "3600"), ("--ingots", "thermal", "--announce-s", "1800")])
def test_the_engine_heats_every_ingot_of_a_log(reheatd, tmp_path, options):
    (tmp_path / "plant.toml").write_text('[mqtt]\nprefix = "a/b"\n[[furnaces]]\nslots = 4\n')
    log = reheatd("simulate", "--config", "plant.toml", "--days", "1", *options).out
    (tmp_path / "log.jsonl").write_text(log)
    lines = [json.loads(line) for line in log.splitlines()]
    assert [line["ts"] for line in lines] == sorted(line["ts"] for line in lines)
    ids = {line["payload"]["ingot_id"] for line in lines}
    assert sum("eta" in line["payload"] for line in lines) == (len(ids) if options else 0)
    result = reheatd("replay", "log.jsonl", "--config", "plant.toml", "--policy", "atc", "--json").json
    assert (result["ingots"], result["rejected"], result["events"]) == (len(ids), 0, len(lines))
    assert len(ids) > 10


def test_readings_fall_and_only_noise_makes_them_rise(reheatd):
    def rises(noise):
        lines = reheatd("simulate", "--ingots", "thermal", "--days", "10", "--noise-c", noise).out.splitlines()
        events = sorted((json.loads(line)["payload"] for line in lines), key=lambda event: event["ingot_id"])
        pairs = itertools.pairwise(events)
        return sum(a["ingot_id"] == b["ingot_id"] and a["temperature_c"] <= b["temperature_c"] for a, b in pairs)

    assert rises("0") == 0 < rises("30")


@pytest.mark.parametrize(
    "options",
    [
        ("--load", "0"),
        ("--days", "nan"),
        ("--heat-size", "0"),
        ("--announce-s", "-1"),
        ("--no-show", "0.1"),
        ("--unannounced", "2", "--announce-s", "60"),
        ("--heat-size", "3", "--plant", "forge"),
        ("--start", "soon"),
        ("--start", "2199-12-31T00:00:00Z"),
        ("--shape", "slab"),
        ("--shape", "cube", "--ingots", "thermal"),
        ("--thickness-mm", "1", "--ingots", "thermal"),
    ],
)
def test_a_bad_option_is_named(reheatd, options):
    result = reheatd("simulate", *options)
    assert (result.status, result.out) == (2, "")
    assert options[0] in result.err
