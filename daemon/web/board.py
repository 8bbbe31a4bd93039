"""What the board shows besides the schedule: recent stays, results over time, alarms and rejections."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import Any

from daemon.engine import Snapshot
from daemon.engine.tally import Tally
from daemon.times import iso

_RECENT_S = 6 * 3600
_BUCKET_S = 3 * 3600
_BUCKETS = 16


def board_json(snapshot: Snapshot) -> bytes:
    done = [ingot for ingot in snapshot.ingots.values() if ingot.status == "done" and ingot.placement]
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
        "day": asdict(day),
        "trend": [{"from_at": iso(first_s + k * _BUCKET_S), **asdict(tally)} for k, tally in enumerate(buckets)],
        "done": [
            {
                "ingot_id": ingot.id,
                "state": "done",
                "furnace": ingot.stay.furnace,
                "slot": ingot.stay.slot,
                "start_at": iso(ingot.stay.start_s),
                "out_at": iso(ingot.stay.out_s),
                "due": iso(ingot.spec.due),
                "late_s": max(0.0, ingot.stay.out_s - ingot.spec.due),
            }
            for ingot in done
            if ingot.stay.out_s > snapshot.now_s - _RECENT_S
        ],
        "past_stops": {
            name: [{"from_at": iso(a), "until_at": iso(b)} for a, b in spans if 0 <= snapshot.now_s - b < _RECENT_S]
            for name, spans in snapshot.stops.items()
        },
        "notices": [alarm.model_dump() for alarm in snapshot.recent_alarms if alarm.state != "raised"],
        "rejections": [rejection.model_dump() for rejection in snapshot.recent_rejections],
    }
    return f'{{"schedule":{snapshot.schedule.model_dump_json()},{json.dumps(rest)[1:]}'.encode()
