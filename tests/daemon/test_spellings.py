"""Times, durations, units and strings as PLCs and ERPs write them, in events and in mapped sources."""

import json
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from daemon.config import build_config, load_config
from daemon.errors import Refusal, quoted
from daemon.events import Message, decode_json, parse_event
from daemon.events.parse import with_real_times
from daemon.sources import Sources
from daemon.times import iso, parse_time
from daemon.units import converter, read_duration
from tests.support.process import ROOT

T = 1_773_754_200  # 2026-03-17T13:30:00Z, which is 14:30 in Berlin
BERLIN = ZoneInfo("Europe/Berlin")
CONFIG = build_config({"timezone": "Europe/Berlin"})
FILETIME = (T + 11_644_473_600) * 10**7
TICKS = (T + 62_135_596_800) * 10**7


def arrival(**fields):
    return with_real_times(parse_event("arrival", {"ingot_id": "A"} | fields, CONFIG), T)


@pytest.mark.parametrize(
    "value",
    [
        *(FILETIME, str(FILETIME), float(FILETIME), 20260317143000, 202603171430, "20260317143000000"),
        *("17.03.2026 14.30", "17.3.2026 14.30.00", "2026-03-17 14.30", "2026-03-17T14.30.00", "17. 3. 2026 14:30"),
        *("2026-03-17-14.30.00.000000", "DT#2026-03-17-14:30:00", "17/03/2026 2.30 p.m.", "17.03.2026 14h30"),
        *("17.03.2026 14:30 Uhr", "17.03.2026 - 14:30", "20260317 1430", "2026-03-17_143000", "2026-W12-2T14:30"),
        *("2026-03-17 14:30:00:000", "2026-03-17 13.30Z", "2026-03-17 08:30-05:00", "2026-03-17 19:00 GMT+5:30"),
        *("2026-03-17 14:30:00 +0100 CET", "2026年3月17日 14:30", "2026-03-17 14:30\0\0", "March 17, 2026 at 2:30 PM"),
    ],
)
def test_spellings_of_one_time(value):
    assert parse_time(value, BERLIN) == T


@pytest.mark.parametrize(
    "text",
    [
        *(
            "14.5",
            "14,5",
            "14,30",
            "14.3",
            "14:30.5",
            "14.75",
            "14:60",
            "24:01",
            "830",
            "14:30 tomorrow",
            "14:30 15:30",
        ),
        *(
            "06:00-14:00",
            "06:00 - 10:00",
            "6-14",
            "14:30-15:30",
            "14:30 (about)",
            "14:30 GMT (or later)",
            "14:30+01:07",
        ),
    ],
)
@pytest.mark.parametrize("day", ["17.03.2026 ", "2026-03-17 "])
def test_a_time_is_never_read_from_part_of_its_text(day, text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(day + text, BERLIN)


@pytest.mark.parametrize("text", ["2026-03-17+02:00", "2026-03-17-05:00", "2026-03-17T14.5", "2026-03-170"])
def test_what_follows_a_date_is_not_always_its_time(text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(text)


@pytest.mark.parametrize("text", ["16.03.2026 24:00", "16.03.2026 24.00", "20260316240000", "2026-03-16T24:00:00.000Z"])
def test_the_end_of_a_day(text):
    assert iso(parse_time(text)) == "2026-03-17T00:00:00.000Z"


def test_ticks_are_read_only_where_utc_and_local_time_agree():
    assert parse_time(TICKS, UTC) == T
    with pytest.raises(Refusal, match=r"ts: is in \.NET ticks"):
        arrival(ts=TICKS)


@pytest.mark.parametrize("field", ["ts", "due", "eta", "not_before"])
@pytest.mark.parametrize(
    ("value", "words"),
    [(46098.25, "day number"), ("46098", "day number"), (20260317, "reads as 1970"), (260317143000, "reads as 1978")],
)
def test_a_number_that_is_no_epoch_time_is_refused_by_name(field, value, words):
    with pytest.raises(Refusal, match=f"{field}: .*{words}"):
        arrival(**{field: value})


def test_a_log_that_counts_from_zero_keeps_its_seconds():
    event = with_real_times(parse_event("arrival", {"ingot_id": "A", "ts": 0, "due": 46098}, CONFIG), 60)
    assert (event.ts, event.due) == (0, 46098)


@pytest.mark.parametrize(
    "zeros",
    [
        *(0, "00000000", "0000-00-00", "00.00.0000", "00/00/00", "0000-00-00 00:00:00", "00.01.1900", "\0\0\0"),
        *("0001-01-01T00:00:00", "1601-01-01T00:00:00Z", "1/1/0001 12:00:00 AM", "DT#1970-01-01-00:00:00"),
    ],
)
def test_a_date_of_zeros_is_none(zeros):
    event = arrival(ts=zeros, eta=zeros)
    assert (event.ts, event.eta) == (None, None)


@pytest.mark.parametrize(
    ("seconds", "spellings"),
    [
        (9000, ["2:30", "02:30:00", "2:30 h", "2 h 30 min", "2h30", "2h30m", "2,5 hours", "PT2H30M", "T#2h_30m"]),
        (9000, ["150 Minutes", time(2, 30), timedelta(hours=2.5)]),
        (94_500, ["26:15:00", "26:15", "1 day, 2:15:00", "1.02:15:00", "P1DT2H15M"]),
        (94_500, [datetime.fromisoformat("1900-01-01 02:15")]),
        (None, ["9000", 9000, "2:75", "2:30 pm", "2 h 3 h", "2 kg", "1,500 s", "-2:30", "P1M", "", "2:30-3:00"]),
    ],
)
def test_durations(seconds, spellings):
    assert [read_duration(spelling) for spelling in spellings] == [seconds] * len(spellings)


def test_an_event_takes_durations_and_refuses_one_in_doubt():
    event = arrival(heat_s="2:30", cold_heat_s="26:15:00", mill_s="0:02:30")
    assert (event.heat_s, event.cold_heat_s, event.mill_s) == (9000, 94_500, 150)
    with pytest.raises(Refusal, match=r"mill_s: .*or minutes and seconds"):
        arrival(mill_s="2:30")


@pytest.mark.parametrize(
    ("field", "units", "value"),
    [
        ("mass_kg", "t,tonne,Tonnes,metric tons,MT,Tonnen", 10_000),
        ("mass_kg", "kgs,kilogram,Kilogrammes", 10),
        ("mass_kg", "lbs,pound,Pounds", 4.5359237),
        ("mass_kg", "short tons", 9071.8474),
        ("thickness_mm", 'inch,Inches,in.,"', 254),
        ("thickness_mm", "metre,meters", 10_000),
        ("thickness_mm", "millimetres,millimeter", 10),
        ("temperature_c", "°C,deg C,degrees Celsius,℃", 10),
        ("temperature_c", "kelvin,K", -263.15),
        ("heat_s", "hour,Hours,hrs,Std.", 36_000),
        ("heat_s", "day,days", 864_000),
    ],
)
def test_units_spelt_out(field, units, value):
    assert {converter(field, unit)(10) for unit in units.split(",")} == {value}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("padding", ["\\u0000\\u0000", "\0\0", "\\u0000  "])
def test_a_plcs_padding_is_dropped(encoding, padding):
    text = '{"ingot_id":"H1~","grade":"~","shape":"Slab~","temperature_c":"812,5~"}\r\n\0\0\0'.replace("~", padding)
    event = parse_event("arrival", decode_json(text.encode(encoding), CONFIG.limits), CONFIG)
    assert (event.ingot_id, event.grade, event.shape, event.temperature_c) == ("H1", None, "slab", 812.5)


@pytest.mark.parametrize(("name", "words"), [("H1\0old", "control character"), ("\0\0", "is empty")])
def test_an_id_is_not_cut_at_a_nul(name, words):
    with pytest.raises(Refusal, match=words):
        arrival(ingot_id=name)


def translated(config, topic, payload):
    return Sources(config).translate(Message(topic, json.dumps(payload).encode(), T))


def mapped(name, value, **how):
    fields = {"ingot_id": "'A'", name: {"path": "item.v", **how}}
    config = build_config(
        {"timezone": "Europe/Berlin", "sources": [{"topic": "t", "kind": "update", "fields": fields}]}
    )
    result = translated(config, "t", {"v": value})
    return str(result.refusals[0]) if result.refusals else result.events[0][1].get(name)


@pytest.mark.parametrize(
    ("form", "value"),
    [
        ("filetime", FILETIME),
        ("ticks", str(TICKS)),
        ("local_ticks", TICKS + 3600 * 10**7),
        ("excel", 46098.604167),
        ("excel", "46098,604167\0"),
        ("%d.%m.%Y %H.%M", "17.03.2026 14.30\0\0"),
    ],
)
@pytest.mark.parametrize("name", ["ts", "not_before"])
def test_a_sources_time_formats(name, form, value):
    assert mapped(name, value, format=form) == iso(T)
    assert mapped(name, 0, format=form) is None


def test_a_source_converts_durations_and_ranks():
    assert [mapped("heat_s", value, unit="hours") for value in ("2:30", 2.5)] == [9000, 9000]
    assert [mapped("priority", rank, unit="rank") for rank in (1, "2", 10)] == [10, 5, 1]
    assert "a rank is 1 or more" in mapped("priority", 0, unit="rank")
    assert "not a time between" in mapped("ts", T, format="filetime")


def test_messages_show_values_as_users_write_them():
    assert mapped("mass_kg", {"a": [None, True]}, unit="t").endswith('not {"a": [null, true]}')
    assert "'März' is not a time" in mapped("ts", "März", format="%Y")
    assert "abs() takes number, not null" in mapped("mass_kg", None, path="abs(item.v)")
    assert quoted("a\n\ud800" + "x" * 50, 5) == "'a\\n\\ud800xx...'"


@pytest.mark.parametrize(
    "tag",
    [
        lambda value: value,
        lambda value: {"Value": value, "SourceTimestamp": iso(T)},
        lambda value: {"Type": 12, "Body": value},
        lambda value: {"Value": {"Type": 12, "Body": value}, "Status": 0},
        lambda value: {"UaType": 12, "Value": value, "StatusCode": {"Symbol": "Good"}},
    ],
    ids=["bare", "data value", "variant", "reversible", "verbose"],
)
@pytest.mark.parametrize("wrap", [lambda m: {"MessageType": "ua-data", "Messages": [m]}, lambda m: [m], lambda m: m])
def test_the_opc_ua_example(tag, wrap):
    tags = {
        "P1.Temp": tag(812.5),
        "P1.IngotId": tag("H1\0\0"),
        "P2.IngotId": tag("\0"),
        "P2.Temp": tag(20),
        "X": tag(1),
    }
    config = load_config(ROOT / "examples/opc-ua.toml")
    result = translated(config, "opcua/json/data/plc", wrap({"Timestamp": iso(T), "Payload": tags}))
    assert result.events == [("temperature", {"ingot_id": "H1", "temperature_c": 812.5, "ts": iso(T)})]
    assert result.refusals == []


@pytest.mark.parametrize("bad", [{"Status": 2**31}, {"Status": {"Code": 2**31}}, {"Value": 9, "StatusCode": 2**30}])
def test_opc_ua_readings_of_bad_status_are_refused_and_keep_alives_pass(bad):
    messages = [{"MessageType": "ua-keepalive"}, {"Payload": {"P.IngotId": {"Value": "H1"}, "P.Temp": bad}}]
    result = translated(load_config(ROOT / "examples/opc-ua.toml"), "opcua/json/data/plc", {"Messages": messages})
    assert (result.events, [refusal.field for refusal in result.refusals]) == ([], ["quality"])
