"""The crew's taps and forms. Each becomes one event, which goes through the journal like any other."""

import asyncio
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from daemon._local_times import with_typed_times
from daemon.engine.outputs import Alarm
from daemon.errors import Refusal
from daemon.events import KINDS, parse_event
from daemon.events.parse import TIME_FIELDS
from daemon.service import Service, Unavailable
from daemon.web._guards import FormError, authorise, read_object

_KINDS = (
    *("hold", "release", "pin", "unpin"),
    *("charged", "discharged", "undo", "furnace", "mill"),
    *("arrival", "temperature", "update"),
)
_PATIENCE_S = 10


async def command(service: Service, request: Request) -> Response:
    authorise(service, request)
    try:
        async with asyncio.timeout(_PATIENCE_S):
            kind, fields = _event(service, await read_object(request))
            earlier = _reading_notes(service, fields)
            reason = await asyncio.wrap_future(service.submit(kind, fields | {"source": "board"}))
    except Unavailable as error:
        raise HTTPException(503, str(error)) from None
    except TimeoutError:
        raise HTTPException(503, "No answer in time. Check whether the command took effect.") from None
    if reason:
        raise FormError(reason)
    answer = {"stored": True} | {name: fields[name] for name in TIME_FIELDS if fields.get(name)}
    notes = [alarm.message for alarm in _reading_notes(service, fields) if alarm not in earlier]
    return JSONResponse(answer | ({"note": notes[-1]} if notes else {}))


def _reading_notes(service: Service, fields: dict[str, Any]) -> list[Alarm]:
    """What the service has lately said of the ingot's typed temperatures."""
    alarms = service.snapshot.recent_alarms if service.snapshot else ()
    return [each for each in alarms if each.kind == "reading" and each.subject == str(fields.get("ingot_id")).strip()]


def _event(service: Service, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A slip of the finger is answered here, and does not reach the journal or the list of rejections."""
    if (kind := given.get("kind")) not in _KINDS:
        raise HTTPException(400, f"Send JSON with an event's fields and its kind, one of {', '.join(_KINDS)}.")
    names = {field.alias or name for name, field in KINDS[kind].model_fields.items()}
    fields = {name: value for name, value in given.items() if name in names}
    try:
        fields = with_typed_times(fields, service.config, service.clock.now_s())
        parse_event(kind, fields, service.config)
    except Refusal as refusal:
        raise FormError(str(refusal)) from None
    return kind, fields
