"""Reads an area's state from the database, beside a running service or without one."""

from daemon.config import Config
from daemon.engine import Engine, Snapshot
from storage import Reader


def open_reader(config: Config) -> Reader:
    return Reader.open(config.storage.full_url(), config.mqtt.prefix)


def stored_snapshot(config: Config, reader: Reader, now_s: float) -> Snapshot:
    """The plant as last committed, laid out from `now_s`."""
    documents = reader.documents()
    return Engine(config, documents).snapshot(max(now_s, float(documents.get("clock", 0))))
