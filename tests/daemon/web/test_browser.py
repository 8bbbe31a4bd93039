import shutil
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from daemon.mqtt import send_events
from tests.support.board import TOKEN, board

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


def open_page(browser, url, width, height):
    """Also returns a list that gathers script errors and requests to any other address."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}, timezone_id="America/Lima"), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
    page.goto(url)
    return page, faults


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
        expect(page.locator("#next")).to_contain_text(f"{MARKUP}→ pit, slot 1")
        expect(page.locator("#next")).to_contain_text(f"{start:%H:%M}")
        expect(page.locator("#gantt .bar")).to_have_count(2)
        expect(page.locator("#gantt .stop")).to_have_count(1)
        expect(page.locator("#yard-rows")).to_contain_text("▲")
        expect(page.locator("#alarm-list")).to_contain_text("3276.7 is outside")

        page.locator("#yard-rows .ingot").click()
        expect(page.locator("#detail .reading")).to_have_count(1)
        page.click("#hold")
        expect(page.locator("#answer")).to_contain_text("token is wrong")
        page.fill("#token", TOKEN)
        page.click("#hold")
        expect(page.locator("#hold")).to_have_text("Release")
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
        last = service.snapshot.schedule.queue[-1].ingot_id
        page.fill("#find", last.lower())
        expect(page.locator("#yard-rows tr")).to_have_count(1)
        page.locator("#yard-rows .ingot").click()
        expect(page.locator("#detail")).to_contain_text("read-only")
        expect(page.locator("#controls")).to_be_hidden()
        assert faults == []
        page.close()
