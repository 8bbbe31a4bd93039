import re
import shutil
import time
from datetime import datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from daemon.mqtt import send_events
from daemon.service import Clock
from tests.support.bench import HOUR, T0
from tests.support.board import TOKEN, board
from tests.support.process import journal

MARKUP = "<img src=x onerror=alert(1)>"
# The second half of a slow double tap: it comes just when the next card has taken the first one's place.
TAP_AGAIN = """new MutationObserver((_, observer) => {
    if (document.querySelectorAll("#cards .card").length > 1) return;
    observer.disconnect();
    setTimeout(() => document.querySelector("#cards .primary").click(), 100);
}).observe(document.querySelector("#cards"), {childList: true})"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


def open_page(browser, url, width, height, fragment=""):
    """Also returns a list that gathers script errors and requests to any other address."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}, timezone_id="America/Lima"), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
    page.goto(url + fragment)
    return page, faults


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def fill(page, submit, fields):
    form = page.locator("form").last
    for label, text in fields.items():
        form.get_by_label(label).fill(text)
    button(form, submit).click()


class SkippingClock(Clock):
    skipped_s = 0

    def now_s(self):
        return super().now_s() + self.skipped_s


def arrive(service, name, **fields):
    assert service.submit("arrival", {"ingot_id": name, "due": time.time() + 9000, **fields}).result() is None


def test_the_board_shows_the_plant_takes_commands_and_says_when_it_is_stale(browser, tmp_path):
    with board(tmp_path, timezone="Asia/Kolkata", furnaces=[{"id": "pit"}]) as (service, url):
        page, faults = open_page(browser, url, 1920, 1080)
        expect(page.locator("#next")).to_contain_text("Nothing is waiting")
        arrive(service, "in", heat_s=3600)
        arrive(service, MARKUP, temperature_c=800)
        service.submit("temperature", {"ingot_id": MARKUP, "temperature_c": 3276.7}).result()
        service.submit(
            "furnace", {"furnace": "pit", "state": "down", "from": time.time() - 9000, "until": time.time() - 60}
        )

        start = datetime.fromtimestamp(service.snapshot.layout.stays[0].start_s, ZoneInfo("Asia/Kolkata"))
        expect(page.locator("#cards .charge")).to_contain_text("ininto pit, slot 1")  # under `assume` too
        expect(page.locator("#next")).to_contain_text(f"{MARKUP}into pit, slot 1")
        expect(page.locator("#next")).to_contain_text(f"{start:%H:%M}")
        expect(page.locator("#gantt .bar")).to_have_count(2)
        expect(page.locator("#gantt .stop")).to_have_count(1)
        expect(page.locator("#yard-rows")).to_contain_text("▲")
        expect(page.locator("#alarm-list")).to_contain_text("3276.7 is outside")

        page.locator("#yard-rows .ingot").click()
        expect(page.locator("#detail .reading")).to_have_count(1)
        button(page, "Hold").click()
        fill(page, "Unlock", {"Operator token": "wrong"})
        expect(page.locator(".cause")).to_contain_text("token is wrong")
        fill(page, "Unlock", {"Operator token": TOKEN})
        expect(button(page, "Release")).to_be_visible()
        expect(page.locator("#yard-rows")).to_contain_text("held by an operator")
        assert service.snapshot.ingots[MARKUP].held
        expect(page.locator("#stale")).to_be_hidden()
        assert (page.locator("main img, dialog img").count(), faults) == (0, [])
    expect(page.locator("#stale")).to_contain_text("NOT LIVE")
    page.close()


def test_a_thousand_ingots_fit_a_tablet_and_can_be_searched(browser, tmp_path):
    with board(tmp_path, token=None, furnaces=[{"slots": 12}]) as (service, url):
        due = time.time() + 9000
        send_events(service.config, [("arrival", {"ingot_id": f"H{k:04}", "due": due + k}) for k in range(1012)])
        page, faults = open_page(browser, url, 820, 1180)
        expect(page.locator("#yard-count")).to_have_text("1000 ingots")
        assert page.evaluate("document.documentElement.scrollWidth") <= 820
        page.fill("#find", service.snapshot.schedule.in_furnace[0].ingot_id)
        expect(page.locator("#yard-rows")).to_contain_text("heating")
        last = service.snapshot.schedule.queue[-1].ingot_id
        page.fill("#find", last.lower())
        expect(page.locator("#yard-rows .ingot")).to_have_text([last])
        page.locator("#yard-rows .ingot").click()
        expect(page.locator("#detail")).to_contain_text("read-only")
        expect(page.locator("#controls")).to_be_hidden()
        assert faults == []
        page.close()


def test_a_crew_runs_a_shift_with_the_board_alone(browser, tmp_path):
    clock, sheet = SkippingClock(start_s=T0), tmp_path / "plan.csv"
    sheet.write_text(f"id;due;heat_h\n{MARKUP};2026-03-03 12:00;9\nB;2026-03-02 12:00;5\nrush;2026-03-02 07:30;1\n")
    plant = {"furnaces": [{"id": "pit", "slots": 2}], "planning": {"feedback": "confirm", "policy": "edd"}}
    with board(tmp_path, clock=clock, mill={"takt_s": 600}, **plant) as (service, url):
        page, faults = open_page(browser, url, 820, 1180)
        cards = page.locator("#cards .card .hero")

        def card(name):
            return page.locator("#cards .card", has=button(page, name))

        button(page, "Import plan").click()
        page.get_by_label("File", exact=True).set_input_files(sheet)
        fill(page, "Unlock", {"Operator token": TOKEN})
        expect(page.locator(".summary")).to_contain_text("It would be: 3 added")
        assert service.snapshot.ingots == {}
        button(page, "Apply").click()
        expect(page.locator(".summary")).to_contain_text("Applied: 3 added")
        page.reload()  # the tab keeps its token
        expect(cards).to_have_text(["rush", "B"])

        page.evaluate(TAP_AGAIN)
        button(card("rush"), "Charged").click()
        expect(cards).to_have_text(["B"])
        button(card("B"), "Charged").dblclick()
        expect(cards).to_have_count(0)

        clock.skipped_s = HOUR + 60
        expect(card("rush")).to_contain_text("Discharge")
        expect(page.locator("#gantt .bar.ready")).to_have_count(1)
        button(page, "Stops").click()
        mill = page.get_by_label("Mill", exact=True)
        button(mill, "Down…").click()
        fill(page, "Report the stop", {"Until": "soon"})
        expect(page.get_by_label("Until")).to_have_accessible_description(re.compile("'soon' is not a time"))
        fill(page, "Report the stop", {"Until": "09:00"})
        expect(mill).to_contain_text("down until 09:00")
        expect(page.locator("#cancelled s")).to_have_text("Discharge rush from pit, slot 1")
        expect(page.locator("#active")).to_be_in_viewport()
        expect(page.locator("#gantt .head .stop")).to_have_count(1)
        expect(cards).to_have_count(0)
        page.keyboard.press("Escape")
        button(page, "Seen").click()
        expect(page.locator("#cancelled s")).to_have_count(0)
        clock.skipped_s += 1800
        button(page, "Stops").click()
        button(mill, "Up").click()
        expect(cards).to_have_text(["rush"])
        page.keyboard.press("Escape")

        button(card("rush"), "Discharged").click()  # too soon: it is still in the pit
        expect(cards).to_have_text([MARKUP])
        button(page, "Undo").click()
        expect(cards).to_have_text(["rush"])
        expect(page.locator("#cancelled s")).to_contain_text([f"Charge {MARKUP}"])
        button(card("rush"), "Discharged").click()
        expect(cards).to_have_text([MARKUP])
        assert (service.snapshot.ingots["rush"].status, page.locator("main img").count(), faults) == ("done", 0, [])
        page.close()
    entries = journal({"storage": {"url": service.config.storage.url}, "mqtt": {}})
    assert [entry.topic.rpartition("/")[2] for entry in entries] == [
        *["arrival"] * 3, *["charged"] * 2, *["mill"] * 2, "discharged", "undo", "discharged",
    ]  # fmt: skip


def test_a_slot_that_waits_says_for_what_and_another_year_is_shown(browser, tmp_path):
    mill = {"downtime": [{"from": T0 - HOUR, "until": T0 + 30 * HOUR}]}
    with board(tmp_path, clock=Clock(start_s=T0), mill=mill, furnaces=[{"id": "pit"}]) as (service, url):
        arrive(service, "A", heat_s=HOUR, due="2027-03-02 12:00")
        page, faults = open_page(browser, url, 390, 844)
        expect(page.locator("#waits")).to_contain_text(
            re.compile(r"pit, slot 1 waits for the mill until Tue 1\d:\d\dA would only soak")
        )
        expect(page.locator("#yard-rows")).to_contain_text("2 Mar 2027 12:00")
        assert (page.evaluate("document.documentElement.scrollWidth"), faults) == (390, [])
        page.close()


def test_a_wall_shows_forty_slots_and_a_load_is_one_card(browser, tmp_path):
    furnaces = [{"id": f"pit-{k}", "slots": 8, "grades": ["pit"]} for k in range(5)]
    furnaces.append({"id": "car", "kind": "batch", "slots": 3, "grades": ["car"]})
    with board(tmp_path, furnaces=furnaces, planning={"feedback": "confirm", "policy": "edd"}) as (service, url):
        for k, grade in enumerate(["car"] * 3 + ["pit"] * 40):
            arrive(service, f"H{k}", grade=grade, heat_s=7200, more=k < 42)
        page, faults = open_page(browser, url, 1920, 1080, f"#token={quote(TOKEN)}")
        expect(page.locator("#cards .card")).to_have_count(41)
        expect(page.locator("#gantt .lane")).to_have_count(41)
        for last in (
            page.locator("#cards .card").last,
            page.locator("#gantt .lane").last,
            page.locator("#gantt .head"),
        ):
            expect(last).to_be_in_viewport(ratio=0.99)
        expect(page.locator("#gantt .load")).to_contain_text("3 pieces")

        assert page.url == url
        button(page, "All 3 charged").click()
        expect(page.locator("#gantt .load.heating")).to_have_count(1)
        expect(page.locator("#last")).to_contain_text("3 in car charged")

        button(page, "What if?").click()
        page.get_by_label("What stops").select_option("car")
        fill(page, "Ask", {"From": "+30m", "Until": "+4h"})
        expect(page.locator(".summary")).to_contain_text("3 ingots would be later")
        assert (service.snapshot.stops["car"], faults) == ((), [])
        page.close()
