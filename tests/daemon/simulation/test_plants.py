import itertools
import json
import tomllib
from collections import Counter
from datetime import datetime

import pytest

from daemon.simulation._crane import Crane
from daemon.simulation._drive import drive
from daemon.simulation._plants import PLANTS
from daemon.simulation.log import Reporting
from daemon.times import parse_time
from tests.support.process import ROOT

DAYS = {"bay": 0.5, "pits": 0.25, "forge": 2, "strip": 0.1}


def events(reheatd, *options):
    lines = map(json.loads, reheatd("simulate", *options).out.splitlines())
    return [(line["topic"].rpartition("/")[2], line["payload"]) for line in lines]


@pytest.mark.parametrize("name", PLANTS)
def test_the_example_file_is_the_plant(name):
    assert tomllib.loads((ROOT / f"examples/{name}.toml").read_text()) == PLANTS[name].settings


@pytest.mark.parametrize(("name", "feedback"), list(zip(PLANTS, itertools.cycle(["assume", "confirm"]))))
def test_the_plant_can_carry_out_every_order(name, feedback):
    works = PLANTS[name].works(1, days=DAYS[name], policy="edd", feedback=feedback)
    run = drive(works)
    assert (works.hitches, run.refusals, works.yard, works.inside) == ([], [], {}, {})
    assert 2 * len(works.done) == len(run.orders) > 40
    if name == "forge":
        assert {visit.ingot.visit for visit in works.done} == {1, 2}
    if name == "strip":
        numbers = [visit.ingot.sequence for visit in works.done]
        assert numbers == sorted(numbers) != [v.ingot.sequence for v in sorted(works.done, key=lambda v: v.ingot.id)]


def test_a_strip_mill_gets_through_wrong_announcements_with_a_slow_crane():
    told = Reporting(notice_s=7200, eta_error_s=900, no_show=0.1, unannounced=0.1)
    crane = Crane((10, 60), patience_s=120)
    works = PLANTS["strip"].works(2, days=0.1, reporting=told, crane=crane, policy="edd", feedback="confirm")
    run = drive(works)
    assert (works.yard, works.inside, [hitch for hitch in works.hitches if hitch.cause == "cold"]) == ({}, {}, [])
    assert Counter(ingot.status for ingot in run.engine.state.ingots.values()).keys() == {"done", "cancelled"}


def test_a_forge_log_has_second_heats_and_nothing_due_at_a_weekend(reheatd):
    arrivals = [fields for _, fields in events(reheatd, "--plant", "forge", "--days", "60")]
    first = Counter(fields["recipe"] for fields in arrivals if "visit" not in fields)
    second = Counter(fields["recipe"] for fields in arrivals if "visit" in fields)
    assert (second["light"], second["heavy"] / first["heavy"]) == (0, pytest.approx(0.3, abs=0.08))
    dues = [datetime.fromisoformat(fields["due"]) for fields in arrivals]
    assert all(due.weekday() < 5 and 6 <= due.hour <= 22 for due in dues)


@pytest.mark.parametrize("plant", [(), ("--plant", "bay")])
def test_a_slow_mill_in_the_config_sets_the_pace(reheatd, tmp_path, plant):
    (tmp_path / "plant.toml").write_text("[mill]\ntakt_s = 3600\n[[furnaces]]\nslots = 20\n")
    count = len(events(reheatd, *plant, "--config", "plant.toml", "--days", "100", "--load", "0.5"))
    assert count == pytest.approx(100 * 24 * 0.5, rel=0.12)


def test_announcements_err_as_asked(reheatd):
    options = ("--announce-s", "7200", "--eta-error-s", "600", "--no-show", "0.1", "--unannounced", "0.2")
    log = events(reheatd, "--days", "300", *options)
    etas = {fields["ingot_id"]: parse_time(fields["eta"]) for _, fields in log if "eta" in fields}
    came = {f["ingot_id"]: parse_time(f["ts"]) for kind, f in log if kind == "arrival" and "eta" not in f}
    assert {fields["ingot_id"] for kind, fields in log if kind == "cancel"} == etas.keys() - came.keys()
    assert len(etas.keys() - came.keys()) / len(etas) == pytest.approx(0.1, abs=0.03)
    assert 1 - len(etas) / len(etas | came) == pytest.approx(0.2, abs=0.03)
    errors_s = [etas[name] - came[name] for name in etas.keys() & came.keys()]
    assert (sum(error**2 for error in errors_s) / len(errors_s)) ** 0.5 == pytest.approx(600, rel=0.1)
