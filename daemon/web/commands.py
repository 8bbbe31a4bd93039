"""Hold, release, pin and unpin from the board. They go through the journal like any event."""

import asyncio
import hmac
import json
from urllib.parse import unquote

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from daemon.config import read_secret
from daemon.errors import InputError
from daemon.service import Service, Unavailable

_KINDS = ("hold", "release", "pin", "unpin")
_LARGEST_BYTES = 4096
_PATIENCE_S = 10


async def command(service: Service, request: Request) -> Response:
    _authorise(service, request)
    try:
        async with asyncio.timeout(_PATIENCE_S):
            kind, ingot_id = await _read(request)
            reason = await asyncio.wrap_future(service.submit(kind, {"ingot_id": ingot_id, "source": "board"}))
    except Unavailable as error:
        raise HTTPException(503, str(error)) from None
    except TimeoutError:
        raise HTTPException(503, "No answer in time. Check whether the command took effect.") from None
    if reason:
        raise HTTPException(422, reason)
    return JSONResponse({"stored": True})


def _authorise(service: Service, request: Request) -> None:
    """The token travels in a header and never in a cookie, so another site's page has nothing to borrow."""
    settings, headers = service.config.http, request.headers
    try:
        token = read_secret("http.token_file", settings.token, settings.token_file)
    except InputError:
        raise HTTPException(503, "The service cannot read http.token_file.") from None
    if token is None:
        raise HTTPException(403, "The board is read-only: no http.token is configured.")
    # Browsers name the relation only to https and localhost; elsewhere the origin must be this host.
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site != "same-origin" and (site or (origin and origin.partition("://")[2] != headers.get("host"))):
        raise HTTPException(403, "Requests from another site are refused.")
    scheme, _, given = headers.get("authorization", "").partition(" ")
    spellings = (given.encode(), unquote(given).encode())  # the board escapes it, as a header holds only ASCII
    if scheme.lower() != "bearer" or not any(hmac.compare_digest(each, token.encode()) for each in spellings):
        raise HTTPException(401, "The token is wrong or missing.", {"WWW-Authenticate": "Bearer"})


async def _read(request: Request) -> tuple[str, object]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_BYTES:
            raise HTTPException(413, f"The request is above the limit of {_LARGEST_BYTES} bytes.")
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or fields.get("kind") not in _KINDS:
        raise HTTPException(400, f"Send JSON with ingot_id and a kind, one of {', '.join(_KINDS)}.")
    return fields["kind"], fields.get("ingot_id")
