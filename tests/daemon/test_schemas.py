import json

import pytest
from jsonschema import Draft7Validator

from tests.support.process import ROOT

FOLDER = ROOT / "docs/schemas"


def validator(name):
    return Draft7Validator(json.loads((FOLDER / f"{name}.json").read_text()))


def test_the_committed_files_are_current(reheatd, tmp_path):
    assert reheatd("schemas", tmp_path).status == 0
    made, committed = ({path.name: path.read_text() for path in folder.iterdir()} for folder in (tmp_path, FOLDER))
    assert made == committed, "run: reheatd schemas docs/schemas"


def test_each_operation_leads_to_a_valid_schema():
    api = json.loads((FOLDER / "asyncapi.json").read_text())
    names = [operation["channel"]["$ref"].removeprefix("#/channels/") for operation in api["operations"].values()]
    assert {"arrival", "furnace", "order", "schedule", "status", "rejection", "alarm"} <= set(names)
    for name in names:
        Draft7Validator.check_schema(api["channels"][name]["messages"][name]["payload"])


def test_real_events_and_orders_fit(reheatd, tmp_path):
    log = reheatd("import", ROOT / "examples/shift-plan.csv", "--dry-run", "--at", "2026-03-17T06:00Z").out
    (tmp_path / "log").write_text(log)
    reheatd("replay", tmp_path / "log", "--policy", "fifo", "--orders", tmp_path / "orders")
    orders = (tmp_path / "orders").read_text().splitlines()
    assert {validator("order").is_valid(json.loads(line)) for line in orders} == {True}
    assert {validator("arrival").is_valid(json.loads(line)["payload"]) for line in log.splitlines()} == {True}


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("arrival", {"due": 1}),
        ("arrival", {"ingot_id": "A", "due": 1, "priority": -1}),
        ("temperature", {"ingot_id": "A"}),
        ("charged", {"ingot_id": "A", "slot": 0}),
        ("furnace", {"furnace": "pit-1", "state": "asleep"}),
        ("order", {"version": 1}),
    ],
)
def test_wrong_messages_do_not_fit(name, payload):
    assert not validator(name).is_valid(payload)
