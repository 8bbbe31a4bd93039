from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook

from daemon.config import build_config
from daemon.errors import InputError
from daemon.tables.plan import read_plan
from daemon.tables.sheet import Options

CONFIG = build_config({"timezone": "Europe/Berlin"})
NOW_S = 1_772_439_300
CLEAN = (
    "ingot_id,due,temperature_c,mass_kg,heat_s\n007,2026-04-03T12:30:00Z,810,12500,5400\nB,2026-04-17T06:00:00Z,,,\n"
)


@pytest.fixture
def read(tmp_path):
    def read_content(content, note=lambda _: None, **options):
        if isinstance(content, str):
            (tmp_path / "plan").write_text(content)
        else:
            content.save(tmp_path / "plan")
        return read_plan(tmp_path / "plan", Options(**options), note, CONFIG, NOW_S)

    return read_content


def test_the_event_id_of_a_row_is_fixed_for_good(read):
    assert read(CLEAN)[1] == {
        "event_id": "import-e63fbdf44bdf21981e87",
        "ingot_id": "B",
        "due": "2026-04-17T06:00:00.000Z",
    }
    first, second = read(CLEAN.replace("810", "811"))
    assert (first["event_id"] == read(CLEAN)[0]["event_id"], second) == (False, read(CLEAN)[1])


@pytest.mark.parametrize(
    "content",
    [
        "Ingot;Due;Temp (°F);Mass [t];Heating time (h)\n007;03.04.2026 14:30;1490;12,5;1,5\nB;17.04.26 08:00;;;",
        "id,due,temp,weight_kg,heat_min\n007,4/3/2026 2:30 PM,810 °C,12.5 t,90\nB,4/17/2026 8:00 AM,-,-,-",
        "heat_s,mass_kg,temperature_c,Due time,id\n5400,12500,810,03/04/2026 14:30,007\n,,,17/04/2026 08:00,B",
        "id,Due date,Due time,temp,mass_kg,heat_s,Heat No\n007,3-Apr-26,14:30,810,12500,5400,9\nB,20260417,8:00,,,,9",
        "id,due,temp,mass_kg,heat_s\n007,46115.604166667,810,12500,5400\nB,1776405600,,,",
    ],
    ids=range(5),
)
def test_each_spelling_gives_the_clean_files_events(read, content):
    assert read(content) == read(CLEAN)


def test_a_workbooks_own_dates_times_and_durations(read):
    book, day = Workbook(), datetime.fromisoformat
    book.active.append(["Ingot", "Due date", "Due time", "Temp", "mass_kg", "heat_s"])
    book.active.append(["007", day("2026-04-03"), time(14, 30), 810, 12_500, timedelta(hours=1.5)])
    book.active.append(["B", day("2026-04-17 08:00")])
    assert read(book) == read(CLEAN)


@pytest.mark.parametrize("due", ["03/04/2026 14:30", "03/04/26 14:30"])
def test_an_ambiguous_date_names_the_option(read, due):
    with pytest.raises(InputError, match=r"line 2: due: .* ambiguous.*--date-order dmy"):
        read(f"id,due\nA,{due}")
    days = [read(f"id,due\nA,{due}", date_order=order)[0]["due"][:10] for order in ("dmy", "mdy")]
    assert days == ["2026-04-03", "2026-03-04"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,due\nA,2026-10-25 02:30", "daylight saving repeats that hour"),
        ("id,due\nA,13/04/2026\nB,04/13/2026", "mixes day-first and month-first"),
        ("id,due\nA,14:30", "without a date"),
        ("id,due\nA,240", "not a duration"),
        ("id,due\nA,-", "line 2: has no due"),
        ("id,due,weight\nA,2026-04-03,2", "priority, mass_kg or mass_t"),
        ("id,due,thickness_kg\nA,2026-04-03,2", "'kg' is not one of mm"),
        ("id,due,temp\nA,2026-04-03,8000", "line 2: temperature_c: 8000 is outside"),
        ("id,due,heat_s,cold_heat_s\nA,2026-04-03,900,800", "line 2: cold_heat_s: is below heat_s"),
        ("id,due\nA,2026-04-03\nA,2026-04-04", "duplicate id 'A'"),
        ("id,due,event_id\nA,2026-04-03,1\nB,2026-04-04,1", "duplicate event_id '1'"),
    ],
)
def test_a_wrong_plan_is_refused_with_its_cause(read, content, words):
    with pytest.raises(InputError) as error:
        read(content)
    assert words in str(error.value)


def test_a_date_alone_and_a_past_due_time_are_pointed_out(read):
    notes = []
    assert read("id,due\nA,2026-01-05", notes.append)[0]["due"] == "2026-01-04T23:00:00.000Z"
    assert ("start of a day" in notes[0], "past their due time" in notes[1]) == (True, True)


@pytest.mark.parametrize("heading", ["Family", "Product family"])
def test_a_family_is_text_even_if_it_looks_like_a_number(read, heading):
    rows = read(f"id,due,{heading}\nA,2026-04-03,007\nB,2026-04-03,")
    assert [row.get("family") for row in rows] == ["007", None]
