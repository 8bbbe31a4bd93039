import pytest

from daemon._local_times import show_time, with_typed_times
from daemon.config import build_config
from daemon.errors import Refusal
from daemon.times import parse_time

BERLIN = build_config({"timezone": "Europe/Berlin"})
NOW_S = parse_time("2026-03-28T14:10+01:00")  # the clocks go forward that night


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ({"due": "18:00"}, ["2026-03-28T17:00"]),
        ({"due": "14:00"}, ["2026-03-28T13:00"]),
        ({"due": "6:00"}, ["2026-03-29T04:00"]),
        ({"due": "+1,5h"}, ["2026-03-28T14:40"]),
        ({"until": "14:00"}, ["2026-03-29T12:00"]),
        ({"from": "12:00", "until": "16:00"}, ["2026-03-29T10:00", "2026-03-29T14:00"]),
    ],
)
def test_a_typed_time_is_the_next_such_time_at_the_plant(typed, meant):
    assert [text[:16] for text in with_typed_times(typed, BERLIN, NOW_S).values()] == meant


@pytest.mark.parametrize("text", ["1430", "+2", "25:00", "02:30", "tomorrow"])
def test_what_is_no_time_or_does_not_exist_that_night_is_refused(text):
    with pytest.raises(Refusal, match=r"^due: "):
        with_typed_times({"due": text}, BERLIN, NOW_S)


def test_another_year_is_shown():
    shown = [show_time(NOW_S + days * 86_400, BERLIN.zone, NOW_S) for days in (0, -365)]
    assert shown == ["28 Mar 14:10", "28 Mar 2025 14:10"]
