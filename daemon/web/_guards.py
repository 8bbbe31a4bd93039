"""What a request must pass before it may change or cost anything: the token, its origin and its size."""

import hmac
import json
import re
from typing import Any
from urllib.parse import unquote

from starlette.exceptions import HTTPException
from starlette.requests import Request

from daemon.config import read_secret
from daemon.errors import InputError
from daemon.service import Service

_LARGEST_BYTES = 4096


class FormError(HTTPException):
    """A refusal of the form `field: cause; field: cause`, so that a page can put each cause beside its field."""

    def __init__(self, reason: str) -> None:
        super().__init__(422, reason)
        _, *parts = re.split(r"(?:^|; )([a-z_]+): ", reason)
        self.fields = dict(zip(parts[::2], parts[1::2], strict=True))


def authorise(service: Service, request: Request) -> None:
    """The token travels in a header and never in a cookie, so another site's page has nothing to borrow."""
    settings = service.config.http
    try:
        token = read_secret("http.token_file", settings.token, settings.token_file)
    except InputError:
        raise HTTPException(503, "The service cannot read http.token_file.") from None
    if token is None:
        raise HTTPException(403, "The board is read-only: no http.token is configured.")
    refuse_other_sites(request)
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    spellings = (given.encode(), unquote(given).encode())  # the board escapes it, as a header holds only ASCII
    if scheme.lower() != "bearer" or not any(hmac.compare_digest(each, token.encode()) for each in spellings):
        raise HTTPException(401, "The token is wrong or missing.", {"WWW-Authenticate": "Bearer"})


def refuse_other_sites(request: Request) -> None:
    """Browsers name the relation only to https and localhost; elsewhere the origin must be this host."""
    headers = request.headers
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site != "same-origin" and (site or (origin and origin.partition("://")[2] != headers.get("host"))):
        raise HTTPException(403, "Requests from another site are refused.")


async def read_body(request: Request, largest_bytes: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > largest_bytes:
            raise HTTPException(413, f"The request is above the limit of {largest_bytes} bytes.")
    return bytes(body)


async def read_object(request: Request) -> dict[str, Any]:
    try:
        fields = json.loads(await read_body(request, _LARGEST_BYTES))
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise HTTPException(400, "Send a JSON object.")
    return fields
