import json
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from daemon.config import build_config
from daemon.errors import InputError
from daemon.service import Service
from daemon.web import _desk, serve
from tests.support.board import TOKEN, board
from tests.support.mosquitto import wait_for
from tests.support.process import journal

BEARER = {"Authorization": f"Bearer {quote(TOKEN)}"}
SHEET = b"id,due\nnew,2040-01-01 12:00\n"


def call(url, body=None, headers=None):
    request = Request(url, body if isinstance(body, bytes | None) else json.dumps(body).encode(), headers or {})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=30) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with board(tmp_path_factory.mktemp("board")) as (service, url):
        for name in ("in", "a/b?c"):
            service.submit("arrival", {"ingot_id": name, "due": time.time(), "heat_s": 3600}).result()
        yield service, url


def test_the_schedule_health_and_one_ingot(live):
    _, url = live
    assert json.loads(call(url + "api/schedule")[1])["in_furnace"][0]["ingot_id"] == "in"
    assert call(url + "healthz")[0] == 200
    assert json.loads(call(url + "api/ingot?id=" + quote("a/b?c"))[1])["status"] == "waiting"
    assert call(url + "api/ingot?id=nobody")[0] == 404


def test_metrics_hold_the_counts_and_every_name_that_the_alert_rules_use(live):
    service, url = live
    wait_for(lambda: service.health().plan_age_s is not None and service.snapshot.advice)
    families = list(text_string_to_metric_families(call(url + "metrics")[1]))
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert (samples["reheatd_orders_total", "charge"], samples["reheatd_ingots", "heating"]) == (1, 1)
    assert {("reheatd_plan_generations",), ("reheatd_plan_cost_seconds", "found")} <= samples.keys()
    assert all(family.name.startswith("reheatd_") for family in families)
    rules = (Path(__file__).parents[3] / "deploy/prometheus-alerts.yml").read_text()
    assert set(re.findall(r"reheatd_\w+", rules)) <= {key[0] for key in samples} | {family.name for family in families}


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        ({}, {}, 401),
        ({}, {"Authorization": "Bearer wrong"}, 401),
        ({}, BEARER | {"Origin": "http://elsewhere.example"}, 403),
        ({}, BEARER | {"Sec-Fetch-Site": "cross-site"}, 403),
        ({"kind": "cancel"}, BEARER, 400),
        ({"note": "x" * 5000}, BEARER, 413),
        ({"ingot_id": "nobody"}, BEARER, 422),
    ],
)
def test_a_command_that_is_refused_changes_nothing(live, body, headers, status):
    service, url = live
    assert call(url + "api/commands", {"kind": "pin", "ingot_id": "a/b?c"} | body, headers)[0] == status
    assert service.snapshot.ingots["a/b?c"].pinned_s is None


def test_a_command_goes_through_the_journal(live):
    service, url = live
    assert call(url + "api/commands", {"kind": "release", "ingot_id": "a/b?c"}, BEARER)[0] == 200
    last = journal({"storage": {"url": service.config.storage.url}, "mqtt": {}})[-1]
    assert (last.topic, last.outcome, json.loads(last.payload)["source"]) == (
        "reheat/events/release",
        "accepted",
        "board",
    )


@pytest.mark.parametrize(
    ("body", "fields"),
    [
        ({"kind": "arrival", "ingot_id": "", "due": "+2h", "mass_kg": "heavy"}, ["ingot_id", "mass_kg"]),
        ({"kind": "arrival", "ingot_id": "new"}, ["due"]),
        ({"kind": "update", "ingot_id": "in", "due": "1430"}, ["due"]),
        ({"kind": "temperature", "ingot_id": "in", "temperature_c": "9000"}, ["temperature_c"]),
        ({"kind": "charged", "ingot_id": "a/b?c", "slot": 9}, ["slot"]),
        ({"kind": "furnace", "furnace": "furnace-1", "state": "down", "from": "+2h", "until": "+1h"}, ["until"]),
    ],
)
def test_bad_input_gets_its_cause_by_field_and_changes_nothing(live, body, fields):
    service, url = live
    before = service.snapshot
    status, text = call(url + "api/commands", body, BEARER)
    assert (status, list(json.loads(text)["fields"])) == (422, fields)
    assert (service.snapshot.ingots, service.snapshot.stops) == (before.ingots, before.stops)


@pytest.mark.parametrize(
    ("route", "body", "headers", "status", "words"),
    [
        *((route, SHEET, {}, 401, "token") for route in ("import?apply=true", "when/sheet", "seen", "token")),
        *((route, {}, {"Sec-Fetch-Site": "cross-site"}, 403, "another site") for route in ("when", "what-if")),
        (
            "import?apply=true&name=../my.csv",
            SHEET + b"bad,soon\n",
            BEARER,
            422,
            "cannot use ../my.csv:\\n  line 3: due",
        ),
        ("import?decimal=dot", SHEET, BEARER, 422, "decimal: must be point or comma"),
        ("import?apply=true&cancel_missing=true&expect=another", SHEET, BEARER, 200, '"sent":false'),
        ("when/sheet", b"id,heat_h\nX,1\nY,1\n", BEARER, 200, "All 2 can be out by"),
        ("when", {"ingot_id": "X", "due": "+9h"}, {}, 200, "X can be out at"),
        ("what-if", {"until": "+3h"}, {}, 200, "2 ingots would be later"),
        ("what-if", {"furnace": ["x"]}, {}, 422, "furnace: "),
    ],
)
def test_the_planners_routes_change_nothing_unless_a_file_is_applied(live, route, body, headers, status, words):
    service, url = live
    events = service.counters.events.total()
    answer = call(f"{url}api/{route}", body, headers)
    assert (answer[0], words in answer[1], service.counters.events.total()) == (status, True, events), answer


def test_slow_questions_are_few_and_hold_up_neither_the_loop_nor_the_crew(live, monkeypatch):
    _, url = live
    answering = threading.Event()
    monkeypatch.setattr(_desk, "what_if_stopped", lambda *_: answering.wait(30) and [])
    with ThreadPoolExecutor(5) as pool:
        asked = [pool.submit(call, url + "api/what-if", {}) for _ in range(5)]
        assert next(as_completed(asked)).result()[0] == 429
        assert call(url + "api/commands", {"kind": "release", "ingot_id": "a/b?c"}, BEARER)[0] == 200
        answering.set()
    assert sorted(each.result()[0] for each in asked) == [200, 200, 200, 200, 429]


def test_without_a_token_it_is_read_only_and_before_the_service_runs_it_is_unhealthy():
    with serve(Service(build_config({"http": {"listen": "127.0.0.1:0"}}))) as url:
        assert call(url + "api/commands", {"kind": "pin", "ingot_id": "A"}, {"Authorization": "Bearer "})[0] == 403
        status, text = call(url + "healthz")
        assert (status, json.loads(text)["causes"]) == (503, ["the service is starting"])
        assert call(url + "api/schedule")[0] == 503


def test_a_busy_port_gets_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        service = Service(build_config({"http": {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}}))
        with pytest.raises(InputError, match="address already in use. Set http.listen"), serve(service):  # noqa: RUF043
            pass


def test_the_answer_to_a_typed_temperature_says_when_it_is_set_aside(live):
    def send(**event):
        status, text = call(live[1] + "api/commands", event, BEARER | {"Content-Type": "application/json"})
        assert status == 200, text
        return json.loads(text).get("note")

    assert send(kind="arrival", ingot_id="typed", due="+9h", temperature_c=590) is None
    assert "950 °C for typed is set aside" in send(kind="temperature", ingot_id="typed", temperature_c=950)
    assert "is set aside for 590 °C" in send(kind="temperature", ingot_id="typed", temperature_c=590)
    assert send(kind="temperature", ingot_id="typed", temperature_c=585) is None
    assert "heated as a cold ingot" in send(kind="arrival", ingot_id="wire", due="+9h", temperature_c=3276.7)
