"""Reads the config again for a service that keeps its connections."""

from pathlib import Path

from daemon.config import Config, load_config
from daemon.sources import Sources

_RETENTION = ("journal_days", "plan_days")


def reread(path: Path | None, old: Config) -> tuple[Config, list[str]]:
    """The config to use from now on, and the changed keys that keep their old values until a restart."""
    new = load_config(path)
    storage = old.storage.model_copy(update={key: getattr(new.storage, key) for key in _RETENTION})
    config = new.model_copy(update={"mqtt": old.mqtt, "http": old.http, "storage": storage})
    Sources(config, None)  # refuses what it cannot map, before anything has changed
    postponed = [
        f"{table}.{key}"
        for table in ("mqtt", "storage", "http")
        for key, value in getattr(new, table)
        if value != getattr(getattr(config, table), key)
    ]
    return config, postponed
