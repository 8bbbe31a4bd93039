"""Events and the config take values as gateways and people write them."""

import contextlib
import json
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.config import build_config, load_config
from daemon.errors import InputError, Refusal
from daemon.events import decode_json, parse_event
from daemon.times import iso, parse_time

T = 1_772_439_300  # 2026-03-02T08:15:00Z
BERLIN = ZoneInfo("Europe/Berlin")
CONFIG = build_config({"timezone": "Europe/Berlin"})
SPELLINGS = [
    *(T * unit for unit in (1, 10**3, 10**6, 10**9)),
    f" {T}000 ",
    "2026-03-02T08:15:00Z",
    "2026-03-02t08:15:00.0000000z",
    "2026-03-02 08:15 UTC",
    "2026-03-02T10:15:00,000+0200",
    "2026-03-02 03:15:00 -05:00",
    "2026-03-02 09:15:00 CET",
    "2026/3/2 9:15",
    "20260302T081500Z",
    "20260302091500",
    "02.03.2026, 09:15",
    "2 March 2026 09:15",
    "02-Mar-2026 09:15:00",
    "Mar 2, 2026 9:15 AM",
    "Mon, 02 Mar 2026 08:15:00 GMT",
    "Mon Mar 02 2026 09:15:00 GMT+0100 (Central European Standard Time)",
    f"/Date({T}000)/",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_usual_spellings_of_a_time(spelling):
    assert parse_time(spelling, BERLIN) == T


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2026-10-25 02:30 CEST", "2026-10-25T00:30"),
        ("2026-10-25 02:30 CET", "2026-10-25T01:30"),
        ("2026-03-02 24:00", "2026-03-02T23:00"),
        ("20260302", "2026-03-01T23:00"),
        ("3/13/2026 12:05 AM", "2026-03-12T23:05"),
    ],
)
def test_awkward_times(text, meant):
    assert iso(parse_time(text, BERLIN)).startswith(meant)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("2026-10-25 02:30", "ambiguous in Europe/Berlin: daylight saving repeats"),
        ("2026-03-29 02:30", "daylight saving skips"),
        ("03/04/2026", "date_order"),
        ("2026-03-02 09:15 EST", "give the UTC offset"),
        ("2026-02-30", "is not a time"),
        (float("nan"), "is not a time"),
        (True, "must be a time"),
    ],
)
def test_times_that_are_refused(value, words):
    with pytest.raises(ValueError, match=words):
        parse_time(value, BERLIN)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(SPELLINGS).map(str), st.integers(0, 30), st.text("0129:-+./ TZM", max_size=4))
def test_a_damaged_time_is_a_time_or_a_value_error(text, place, junk):
    with contextlib.suppress(ValueError):
        assert iso(parse_time(text[:place] + junk + text[place + 1 :], BERLIN)).endswith("Z")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("name", "reading"), [("17", "812.5"), ("17.0", '" 812.5 "'), ('" 17"', '"812,5"')])
def test_numeric_ids_and_numbers_as_text(encoding, name, reading):
    payload = f'{{"ingot_id": {name}, "temperature_c": {reading}, "ts": "2026-03-02 09:15"}}'.encode(encoding)
    event = parse_event("temperature", decode_json(payload, CONFIG.limits), CONFIG)
    assert (event.ingot_id, event.temperature_c, event.ts) == ("17", 812.5, T)


@pytest.mark.parametrize(("reading", "words"), [("1,234", "ambiguous"), ("NaN", "finite"), (True, "not true or false")])
def test_numbers_that_are_refused(reading, words):
    with pytest.raises(Refusal, match=f"temperature_c: .*{words}"):
        parse_event("temperature", {"ingot_id": "A", "temperature_c": reading}, CONFIG)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_as_windows_saves_it(tmp_path, encoding):
    text = '# Öfen\r\n[planning]\r\ninterval_s = "45"\r\nfeedback = "Confirm"\r\n[[furnaces]]\r\nid = 1\r\nslots = "4"'
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert (config.planning.interval_s, config.planning.feedback) == (45, "confirm")
    assert (config.furnaces[0].id, config.furnaces[0].slots) == ("1", 4)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"[planning]\nintervall_s = 5", "did you mean interval_s?"),
        (b"[planing]\ninterval_s = 5", "did you mean planning?"),
        (b"budget_s = 5", "did you mean planning.budget_s?"),
        (b"\n# \xd6fen", "line 2: not UTF-8"),
        ("timezone = \u201cUTC\u201d".encode(), "curly quotes"),
    ],
)
def test_a_config_mistake_comes_with_its_remedy(tmp_path, data, words):
    (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(InputError) as error:
        load_config(tmp_path / "c.toml")
    assert words in str(error.value)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.dictionaries(st.text(), st.floats(allow_nan=False) | st.integers() | st.text(st.characters()), max_size=4))
def test_a_payload_reads_as_the_standard_library_reads_it(fields):
    payload = json.dumps(fields).encode()
    assert repr(decode_json(payload, CONFIG.limits)) == repr(json.loads(payload))
