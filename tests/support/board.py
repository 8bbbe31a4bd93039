"""A service with its own broker and its board, on free ports."""

from contextlib import contextmanager

from daemon.web import serve
from tests.support.mosquitto import free_port
from tests.support.process import Running, settings

TOKEN = "sésame 100%"


@contextmanager
def board(folder, token=TOKEN, clock=None, **tables):
    http = {"listen": "127.0.0.1:0"} | ({"token": token} if token else {})
    values = settings(folder, None, mqtt={"embedded_listen": f"127.0.0.1:{free_port()}"}, http=http, **tables)
    with Running(values, clock=clock) as service, serve(service) as url:
        yield service, url
