"""The planner's routes: a shift plan's upload, and questions.

Their work runs on one thread beside the loop, one request at a time, and only a few may wait for it.
"""

import asyncio
import hashlib
import tempfile
import threading
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from daemon._desk.changes import Sendable, as_one_batch, report, with_refusals
from daemon._desk.questions import NO_DUE_S, Case, what_if_stopped, when_ready
from daemon._desk.sync import compare
from daemon.engine import Snapshot
from daemon.errors import InputError, Refusal
from daemon.ledger import open_reader
from daemon.service import Service, Unavailable
from daemon.tables.plan import ShiftPlan, read_shift_plan
from daemon.tables.sheet import Decimal, Options
from daemon.times import DateOrder
from daemon.web._guards import FormError, authorise, read_body, read_object, refuse_other_sites
from storage import StorageError

_LARGEST_BYTES = 2_000_000
_MAX_REQUESTS = 4  # at work or waiting
_UPLOAD_S = 30
_CHUNK = 50  # events submitted at once; the crew's taps share the service's queue
_PATIENCE_S = 10


class Desk:
    def __init__(self, service: Service, snapshot: Callable[[], Snapshot]) -> None:
        self._service, self._snapshot = service, snapshot
        self._requests, self._turn = 0, threading.Lock()

    async def import_plan(self, request: Request) -> Response:
        data = await self._upload(request)
        return await self._beside(lambda: self._synchronise(data, request.query_params))

    async def when(self, request: Request) -> Response:
        refuse_other_sites(request)
        fields = await read_object(request)
        return await self._beside(lambda: _answer(when_ready(self._snapshot(), [fields])))

    async def when_sheet(self, request: Request) -> Response:
        data = await self._upload(request)

        def answer() -> dict[str, Any]:
            plan, notes = self._read(data, request.query_params, NO_DUE_S)
            return _answer(when_ready(self._snapshot(), plan.arrivals)) | {"notes": notes}

        return await self._beside(answer)

    async def what_if(self, request: Request) -> Response:
        refuse_other_sites(request)
        fields = await read_object(request)
        stop = fields.get("furnace") or None, fields.get("from"), fields.get("until")
        return await self._beside(lambda: _answer(what_if_stopped(self._snapshot(), *stop)))

    async def _upload(self, request: Request) -> bytes:
        authorise(self._service, request)
        try:
            async with asyncio.timeout(_UPLOAD_S):
                return await read_body(request, _LARGEST_BYTES)
        except TimeoutError:
            raise HTTPException(408, "The file did not arrive in time.") from None

    async def _beside(self, work: Callable[[], dict[str, Any]]) -> Response:
        def in_turn() -> Response:
            with self._turn:
                return JSONResponse(work())

        if self._requests >= _MAX_REQUESTS:
            raise HTTPException(429, "Other files and questions are waiting. Try again.", {"Retry-After": "2"})
        self._requests += 1
        try:
            return await run_in_threadpool(in_turn)
        except Refusal as refusal:
            raise FormError(str(refusal)) from None
        except (Unavailable, StorageError) as error:
            raise HTTPException(503, str(error)) from None
        finally:
            self._requests -= 1

    def _synchronise(self, data: bytes, query: QueryParams) -> dict[str, Any]:
        plan, notes = self._read(data, query)
        with open_reader(self._service.config) as reader:
            imported = reader.seen(row["event_id"] for row in plan.arrivals)
        changes = compare(plan, self._snapshot(), imported, cancel_missing=query.get("cancel_missing") == "true")
        effects = sorted((change.ingot_id, change.outcome) for change in changes if change.events)
        digest = hashlib.blake2b(data + repr(effects).encode(), digest_size=8).hexdigest() if effects else None
        # With `expect`, only the list that the planner has seen is applied, so nothing is cancelled unseen.
        if send := query.get("apply") == "true" and query.get("expect", digest) == digest:
            changes = with_refusals(changes, self._submit(as_one_batch(changes)))
        return report(changes, sent=send) | {"notes": notes, "digest": digest}

    def _submit(self, events: list[Sendable]) -> dict[str, str]:
        """The reasons of those that were refused, by event id."""
        refusals: dict[str, str] = {}
        for first in range(0, len(events), _CHUNK):
            chunk = events[first : first + _CHUNK]
            answers = {f["event_id"]: self._service.submit(kind, f | {"source": "board"}) for kind, f in chunk}
            try:
                refusals |= {name: why for name, answer in answers.items() if (why := answer.result(_PATIENCE_S))}
            except (TimeoutError, Unavailable) as error:
                cause = str(error) or "no answer in time"
                raise Unavailable(f"The file may be applied only in part ({cause}). Apply it again.") from None
        return refusals

    def _read(self, data: bytes, query: QueryParams, default_due_s: float | None = None) -> tuple[ShiftPlan, list[str]]:
        """The name is the user's, so it appears only in messages and never in a path."""
        name, notes, service = query.get("name", "the file")[:200], list[str](), self._service
        with tempfile.TemporaryDirectory(prefix="reheatd-") as folder:
            path = Path(folder, "upload")
            path.write_bytes(data)
            try:
                plan = read_shift_plan(
                    path,
                    _options(query),
                    notes.append,
                    service.config,
                    service.clock.now_s(),
                    default_due_s=default_due_s,
                )
            except InputError as error:
                raise HTTPException(422, str(error).replace(str(path), name)) from None
        return plan, [note.replace(f"{path}: ", "") for note in notes]


def _options(query: QueryParams) -> Options:
    def choice(name: str, allowed: Any) -> Any:
        if (value := query.get(name) or None) not in (None, *get_args(allowed)):
            raise Refusal(name, f"must be {' or '.join(get_args(allowed))}")
        return value

    if any("=" not in pair for pair in query.getlist("column")):
        raise Refusal("column", "takes HEADING=FIELD")
    columns = {heading: field for heading, _, field in (pair.rpartition("=") for pair in query.getlist("column"))}
    decimal, date_order = choice("decimal", Decimal), choice("date_order", DateOrder)
    return Options(query.get("encoding") or None, decimal, date_order, query.get("sheet") or None, columns)


def _answer(cases: list[Case]) -> dict[str, Any]:
    return {"cases": [asdict(case) for case in cases]}
