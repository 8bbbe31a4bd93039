"""What the board shows besides the schedule: recent stays, results over time, alarms and rejections."""

import json
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

from daemon.engine import Snapshot
from daemon.engine.tally import Tally
from daemon.times import iso
from daemon.web._crew import crew_fields
from scheduler.plant.problem import Span

_RECENT_S = 24 * 3600
_MAX_DONE = 1000
_BUCKET_S = 3 * 3600
_BUCKETS = 16


def board_json(snapshot: Snapshot) -> bytes:
    visits = (replace(v, earlier=()) if v.earlier else v for ingot in snapshot.ingots.values() for v in ingot.visits)
    done = sorted((v for v in visits if v.status == "done" and v.placement), key=lambda visit: visit.stay.out_s)
    offset = datetime.fromtimestamp(snapshot.now_s, snapshot.config.zone).utcoffset()
    local_s = snapshot.now_s + (offset.total_seconds() if offset else 0)
    first_s = snapshot.now_s - local_s % _BUCKET_S - (_BUCKETS - 1) * _BUCKET_S
    buckets, day = [Tally() for _ in range(_BUCKETS)], Tally()
    for ingot in done:
        if 0 <= (k := int((ingot.stay.out_s - first_s) // _BUCKET_S)) < _BUCKETS:
            buckets[k].add(ingot)
        if ingot.stay.out_s > snapshot.now_s - 86_400:
            day.add(ingot)
    rest: dict[str, Any] = {
        "timezone": snapshot.config.timezone,
        "feedback": snapshot.config.planning.feedback,
        **crew_fields(snapshot),
        "day": asdict(day),
        "trend": [{"from_at": iso(first_s + k * _BUCKET_S), **asdict(tally)} for k, tally in enumerate(buckets)],
        "done": [
            {
                "ingot_id": ingot.id,
                "state": "done",
                "furnace": ingot.stay.furnace,
                "slot": ingot.stay.slot,
                "start_at": iso(ingot.stay.start_s),
                "ready_at": iso(min(ingot.stay.ready_s, ingot.stay.out_s)),
                "out_at": iso(ingot.stay.out_s),
                "visit": ingot.visit,
                "load": ingot.stay.load,
                "priority": ingot.spec.weight,
                "mill_s": snapshot.config.mill.takt_s if ingot.spec.mill_s is None else ingot.spec.mill_s,
                "due": iso(ingot.spec.due),
                "late_s": max(0.0, ingot.stay.out_s - ingot.spec.due),
            }
            for ingot in done[-_MAX_DONE:]
            if ingot.stay.out_s > snapshot.now_s - _RECENT_S
        ],
        "past_stops": {name: _past(spans, snapshot.now_s) for name, spans in snapshot.stops.items()},
        "past_mill_stops": _past(snapshot.mill_stops, snapshot.now_s),
        "notices": [alarm.model_dump() for alarm in snapshot.recent_alarms if alarm.state != "raised"],
        "rejections": [rejection.model_dump() for rejection in snapshot.recent_rejections],
    }
    return f'{{"schedule":{snapshot.schedule.model_dump_json()},{json.dumps(rest)[1:]}'.encode()


def _past(stops: tuple[Span, ...], now_s: float) -> list[dict[str, str]]:
    return [{"from_at": iso(a), "until_at": iso(b)} for a, b in stops if 0 <= now_s - b < _RECENT_S]
