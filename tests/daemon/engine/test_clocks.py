import pytest

from daemon.config import build_config
from daemon.engine import Engine
from daemon.errors import Refusal
from daemon.events import parse_event
from tests.support.bench import HOUR, T0, Bench

DAY = 24 * HOUR
NOW = 20 * HOUR
ERRORS = {
    "1970": 41 - T0 - NOW,
    "1970, for so long that it reads as a day number": 46_000 - T0 - NOW,
    "2000": 946_684_900 - T0 - NOW,
    "2000, in a zone east of Greenwich": 946_684_900 - 9 * HOUR - T0 - NOW,
    "last week": -7 * DAY,
    "a zone behind": -HOUR,
    "a half zone behind": -5.5 * HOUR,
    "a zone ahead": 2 * HOUR,
    "2036": 3650 * DAY,
}
WRONG = pytest.mark.parametrize("error", ERRORS.values(), ids=ERRORS)
BOTH = pytest.mark.parametrize("feedback", ["assume", "confirm"])


def waited_all_night(feedback, **config):
    bench = Bench(planning={"feedback": feedback}, **config)
    bench.arrive("A", not_before=NOW - 100)
    bench.run_to(NOW)
    return bench


@BOTH
@WRONG
def test_misdated_reports_count_from_their_receipt_and_say_so(feedback, error):
    bench = waited_all_night(feedback)
    bench.send("charged", "A", ts=NOW + error)
    bench.arrive("B")
    bench.run_to(NOW + HOUR + 100)
    bench.send("discharged", "A", ts=bench.now + error)
    assert (bench.outs["A"], bench.alarmed("bad_time")) == (NOW + HOUR, [("A", "notice")] * 2)
    assert (bench.row("B").start_at, bench.alarmed("underheated")) == ("2026-03-03T03:01:40.000Z", [])


@BOTH
@WRONG
def test_a_misdated_second_heat_takes_its_slot(feedback, error):
    bench = waited_all_night(feedback)
    bench.send("charged", "A", ts=NOW)
    bench.run_to(NOW + HOUR)
    bench.send("discharged", "A", ts=bench.now)
    bench.run_to(NOW + 5000)
    bench.send("charged", "A", ts=bench.now + error)
    bench.arrive("B")
    bench.run_to(NOW + 8000)
    assert "B" not in bench.starts


@BOTH
@WRONG
def test_misdated_stops_never_shorten_a_heating_and_each_of_them_counts(feedback, error):
    bench = waited_all_night(feedback)
    bench.send("charged", "A")
    for time, state in ((600, "down"), (1000, "up"), (1400, "down")):
        bench.run_to(NOW + time)
        bench.send("furnace", furnace="pit", state=state, ts=bench.now + error)
    bench.run_to(NOW + 2 * HOUR)
    assert bench.outs == {}
    bench.send("furnace", furnace="pit", state="up", ts=bench.now + error)
    bench.run_to(NOW + DAY)
    assert bench.outs["A"] >= NOW + HOUR + 1.25 * (400 + 5800) - 1


def test_a_stop_that_is_dated_in_2000_keeps_its_length():
    bench, ts = waited_all_night("assume"), 946_684_900 - T0
    bench.send("furnace", furnace="pit", state="down", ts=ts, until=ts + 400)
    bench.run_to(NOW + DAY)
    assert bench.outs["A"] == NOW - 100 + HOUR + 500


def test_stops_with_no_times_that_come_in_one_batch_end_as_the_last_says():
    bench = Bench()
    for state in ("down", "up", "down", "up"):
        bench.send("furnace", furnace="pit", state=state)
    assert bench.schedule.furnaces[0].state == "up"


@BOTH
def test_a_charge_dated_before_its_arrival_counts_from_its_receipt(feedback):
    bench = Bench(planning={"feedback": feedback})
    bench.run_to(5000)
    bench.arrive("A")
    bench.run_to(5100)
    bench.send("charged", "A", ts=3000)
    bench.run_to(DAY)
    assert (bench.outs, "before its arrival" in bench.alarms[0].message) == ({"A": 5100 + HOUR}, True)


def test_a_misdated_charge_that_names_its_visit_is_not_taken_for_the_one_before():
    bench = Bench()
    bench.run_to(5000)
    bench.arrive("A")
    bench.run_to(9000)
    bench.arrive("A", visit=2, not_before=DAY)
    bench.send("charged", "A", visit=2, ts=4000)
    bench.run_to(DAY)
    assert bench.outs == {"A": 9000 + HOUR}


def test_a_report_that_is_merely_an_hour_late_is_believed_if_it_fits_its_order():
    bench = Bench()
    bench.arrive("A", heat_s=2 * HOUR)
    bench.run_to(HOUR + 300)
    bench.send("charged", "A", ts=300)
    bench.run_to(DAY)
    assert (bench.outs, bench.alarms) == ({"A": 2 * HOUR + 300}, [])


def test_a_sender_whose_clock_is_ahead_does_not_silence_the_others():
    bench = Bench(planning={"feedback": "confirm"}, slots=2)
    bench.arrive("A", ts=2 * HOUR)
    bench.send("charged", "A", slot=1, ts=2 * HOUR)
    bench.run_to(60)
    bench.send("charged", "A", slot=2, ts=60)
    bench.send("update", "A", heat_s=9000, ts=60)
    assert (bench.row("A").slot, bench.row("A").heat_s) == (2, 9000)


@pytest.mark.parametrize("error", [-2 * HOUR, 2 * HOUR, ERRORS["2000"] + NOW])
def test_a_misdated_reading_neither_shortens_the_heating_nor_ends_the_band(error):
    def stay(ts):
        bench = Bench(grades={"NB": {"forbidden_c": [600, 750]}})
        bench.arrive("A", heat_s=None, grade="NB", temperature_c=740, ts=ts)
        bench.run_to(DAY)
        return bench.starts["A"], bench.outs["A"] - bench.starts["A"]

    assert stay(error)[0] == pytest.approx(stay(0)[0])
    assert stay(error)[1] >= stay(0)[1] - 1


def test_an_arrival_dated_in_1970_is_refused_by_name():
    with pytest.raises(Refusal, match="ts: reads as 1970"):
        Bench().arrive("A", ts=41 - T0)


def test_a_log_that_counts_from_0_keeps_its_times():
    engine = Engine(config := build_config({}))
    for now_s, kind, fields in ((0, "arrival", {"ts": 0, "due": 9000, "heat_s": 600}), (50, "charged", {"ts": 41})):
        engine.apply(parse_event(kind, {"ingot_id": "A"} | fields, config), now_s)
        engine.advance(now_s)
    assert (engine.next_wake_s, engine.take_outputs()[1]) == (641, [])


def test_setting_the_clock_back_neither_warms_the_yard_nor_prolongs_a_stop():
    bench = Bench()
    bench.send("furnace", furnace="pit", state="down")
    bench.arrive("A", rate=0.5)
    bench.now = 1000 - 5 * HOUR
    bench.engine.clock_stepped(-5 * HOUR, T0 + bench.now)
    bench.send("furnace", furnace="pit", state="up", ts=bench.now)
    assert (bench.starts, bench.row("A").heat_s) == ({"A": bench.now}, HOUR + 500)


def test_an_announcement_from_a_clock_that_was_reset_to_2000_in_the_east_counts():
    bench = Bench()
    bench.arrive("A", eta=HOUR, ts=946_684_800 - 1000 - T0)
    assert (bench.row("A").state, bench.alarmed("bad_time")) == ("announced", [("A", "notice")])


@pytest.mark.parametrize("unit", [{"kind": "mill"}, {"kind": "furnace", "furnace": "pit"}], ids=["mill", "furnace"])
@pytest.mark.parametrize(("first", "last"), [("down", "up"), ("up", "down")])
def test_a_stop_report_stays_behind_an_earlier_one_that_was_taken_for_misdated(unit, first, last):
    bench = Bench(mill={"takt_s": 60})
    bench.run_to(NOW - 3 * HOUR)
    bench.send(**unit, state="down" if first == "up" else "up", ts=bench.now)
    bench.run_to(NOW)
    bench.send(**unit, state=first, ts=NOW - 2 * HOUR if first == "up" else 41 - T0)
    bench.send(**unit, state=last, ts=NOW - 500)
    assert (bench.schedule.mill if unit["kind"] == "mill" else bench.schedule.furnaces[0]).state == last


@BOTH
def test_a_discharge_from_before_a_charge_that_was_taken_for_misdated_frees_no_slot(feedback):
    bench = Bench(planning={"feedback": feedback})
    bench.go_in("A", heat_s=9 * HOUR)
    bench.arrive("B")
    bench.run_to(5 * HOUR)
    bench.send("charged", "A", ts=1.5 * HOUR)  # takes back the report below; both were 3.5 h on their way
    with pytest.raises(Refusal, match="is before A was charged"):
        bench.send("discharged", "A", ts=1.5 * HOUR - 170)
    assert "B" not in bench.starts


def test_an_old_mistaken_discharge_that_comes_just_an_hour_late_frees_no_slot():
    bench = Bench(planning={"feedback": "confirm"})
    bench.go_in("A", heat_s=5 * HOUR)
    bench.arrive("B")
    bench.run_to(1500)
    bench.send("charged", "A", ts=1500)
    bench.run_to(HOUR + 300)
    with pytest.raises(Refusal, match="is before A was charged"):
        bench.send("discharged", "A", ts=300)
    assert "B" not in bench.starts


def test_the_repeat_of_a_stop_does_not_outlast_its_end_that_was_taken_for_misdated():
    bench = Bench()
    bench.run_to(NOW)
    for state, age in (("down", 4.5 * HOUR + 120), ("up", 4.5 * HOUR), ("down", 4.5 * HOUR + 120)):
        bench.send("furnace", furnace="pit", state=state, ts=NOW - age)
    assert bench.schedule.furnaces[0].state == "up"


@pytest.mark.parametrize("after", [600, 30 * DAY])
def test_a_stop_counts_although_its_clock_has_been_reset_once_more(after):
    bench, year_2000 = Bench(), 946_684_800 - T0
    bench.send("furnace", furnace="pit", state="up", ts=year_2000 + 600)
    bench.run_to(after)
    bench.send("furnace", furnace="pit", state="down", ts=year_2000 + 60)
    assert bench.schedule.furnaces[0].state == "down"


def test_a_late_up_does_not_end_a_stop_that_began_after_a_misdated_report():
    bench = Bench()
    for now, state, ts in ((0, "down", 0), (7200, "up", 3600), (7260, "down", 7260), (7320, "up", 5400)):
        bench.run_to(now)
        bench.send("furnace", furnace="pit", state=state, ts=ts)
    assert bench.schedule.furnaces[0].state == "down"
