"""Runs the HTTP server on a thread beside the service."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from daemon.config import read_secret, split_address
from daemon.errors import InputError
from daemon.service import Service
from daemon.web.routes import application


@contextmanager
def serve(service: Service) -> Iterator[str | None]:
    """Gives the board's URL, or None if HTTP is off."""
    settings = service.config.http
    if settings.listen == "off":
        yield None
        return
    read_secret("http.token_file", settings.token, settings.token_file)  # an unreadable file is refused at once
    with _listen(settings.listen) as listener:
        config = uvicorn.Config(
            application(service),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            limit_concurrency=200,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="reheatd-http", daemon=True)
        host, port = listener.getsockname()[:2]
        thread.start()
        try:
            yield f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        finally:
            server.should_exit = True
            thread.join(1.5)


def _listen(listen: str) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(*split_address(listen), type=socket.SOCK_STREAM)[0]
        return socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0].lower()
        raise InputError(
            f'the board cannot listen on {listen}: {cause}. Set http.listen to a free port or "off".'
        ) from None
