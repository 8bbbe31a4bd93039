"""What each URL answers. Routes read the service's snapshot, so none can hold up its loop."""

import json
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from daemon.engine import Snapshot, schedule_json
from daemon.explain import explain
from daemon.service import Service
from daemon.times import iso
from daemon.web._desk import Desk
from daemon.web._guards import FormError, authorise, read_object
from daemon.web.board import board_json
from daemon.web.commands import command
from daemon.web.metrics import Metrics

_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class _Routes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._board: tuple[Snapshot | None, bytes] = None, b"null"
        self._seen: frozenset[str] = frozenset()  # cancelled orders; after a restart they are shown again
        self.desk = Desk(service, self._snapshot)
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(service))

    def schedule(self, _: Request) -> Response:
        return Response(schedule_json(self._snapshot()), media_type="application/json")

    def board(self, _: Request) -> Response:
        service, snapshot, cached = self._service, self._service.snapshot, self._board
        if cached[0] is not snapshot:
            cached = self._board = snapshot, board_json(snapshot) if snapshot else b"null"
        http = service.config.http
        head = {
            "area": service.config.mqtt.prefix,
            "health": asdict(service.health()),
            "writable": bool(http.token or http.token_file),
            "now": iso(service.clock.now_s()),
            "seen": sorted(self._seen),
        }
        return Response(
            json.dumps(head)[:-1].encode() + b', "board": ' + cached[1] + b"}", media_type="application/json"
        )

    def ingot(self, request: Request) -> Response:
        if found := explain(self._snapshot(), request.query_params.get("id", "")):
            return JSONResponse(asdict(found))
        raise HTTPException(404, "No such ingot is known.")

    def health(self, _: Request) -> Response:
        health = self._service.health()
        return JSONResponse(asdict(health), 200 if health.ok else 503)

    def metrics(self, _: Request) -> Response:
        return Response(generate_latest(self._registry), media_type=CONTENT_TYPE_LATEST)

    async def command(self, request: Request) -> Response:
        return await command(self._service, request)

    def token(self, request: Request) -> Response:
        authorise(self._service, request)
        return JSONResponse({"valid": True})

    async def seen(self, request: Request) -> Response:
        """Takes cancelled orders off every screen. It tells nothing about the plant, so it is not an event."""
        authorise(self._service, request)
        if not isinstance(ids := (await read_object(request)).get("order_ids"), list):
            raise HTTPException(400, "Send JSON with a list of order_ids.")
        cancelled = (order.order_id for order, _ in self._snapshot().cancelled)
        self._seen = frozenset(name for name in cancelled if name in self._seen or name in ids)
        return JSONResponse({"seen": sorted(self._seen)})

    def _snapshot(self) -> Snapshot:
        if snapshot := self._service.snapshot:
            return snapshot
        raise HTTPException(503, "; ".join(self._service.health().causes))


def application(service: Service) -> Starlette:
    routes = _Routes(service)
    return Starlette(
        routes=[
            Route("/", lambda _: FileResponse(_STATIC / "index.html")),
            Route("/api/schedule", routes.schedule),
            Route("/api/board", routes.board),
            Route("/api/ingot", routes.ingot),
            Route("/api/commands", routes.command, methods=["POST"]),
            Route("/api/token", routes.token, methods=["POST"]),
            Route("/api/seen", routes.seen, methods=["POST"]),
            Route("/api/import", routes.desk.import_plan, methods=["POST"]),
            Route("/api/when", routes.desk.when, methods=["POST"]),
            Route("/api/when/sheet", routes.desk.when_sheet, methods=["POST"]),
            Route("/api/what-if", routes.desk.what_if, methods=["POST"]),
            Route("/healthz", routes.health),
            Route("/metrics", routes.metrics),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=_add_headers)],
        exception_handlers={HTTPException: _as_json},
    )


async def _add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    response = await respond(request)
    response.headers.update(_HEADERS)
    return response


def _as_json(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    fields = {"fields": error.fields} if isinstance(error, FormError) else {}
    return JSONResponse({"error": error.detail} | fields, error.status_code, error.headers)
