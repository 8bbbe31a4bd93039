"""`reheatd check`."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli.options import ConfigFile
from daemon.errors import InputError

if TYPE_CHECKING:
    from daemon.config import Config
    from daemon.config.plant import FurnaceConfig
    from daemon.events import Message


def check(
    config: ConfigFile = None,
    topic: Annotated[str | None, typer.Option("--topic", metavar="TOPIC", help="A sample message's topic.")] = None,
    payload: Annotated[str | None, typer.Option(metavar="TEXT", help="Its payload.")] = None,
    payload_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its payload in a file; - is standard input.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sample messages in a log, such as a birth and then its data.")
    ] = None,
) -> None:
    """Validate the config and the files it names, and show what sample messages become. Connects to nothing."""
    from daemon.config import load_config

    settings = load_config(config)
    payloads = (payload is not None) + (payload_file is not None)
    if payloads != (topic is not None) or (log and topic):
        raise InputError("a sample is --topic with --payload or --payload-file, or else --log")
    if topic is None and log is None:
        _check_files(settings)
        _summarise(settings, config)
    else:
        _show_samples(settings, _samples(settings, topic or "", payload, payload_file, log))


def _check_files(config: "Config") -> None:
    from daemon.config import read_secret
    from daemon.mqtt import Endpoint

    checks: list[Callable[[], object]] = [
        lambda: Endpoint.of(config.mqtt),
        lambda: _database(config),
        lambda: read_secret("http.token_file", config.http.token, config.http.token_file),
    ]
    problems = []
    for attempt in checks:
        try:
            attempt()
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n  ".join(["the config names something that cannot be used:", *problems]))


def _database(config: "Config") -> str:
    """Where the database is, without the user, password and options that its URL may hold."""
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(config.storage.full_url())
    except (ArgumentError, ValueError):
        raise InputError("storage.url: is not a valid URL") from None
    if url.get_backend_name() == "sqlite":
        return f"SQLite, {url.database}"
    if "@" in f"{url.host}{url.database}":
        raise InputError("storage.url: write an @ in the password as %40, or use storage.password_file")
    return f"PostgreSQL, {url.database or 'default database'} on {url.host or 'the local socket'}"


def _summarise(config: "Config", path: Path | None) -> None:
    from urllib.parse import urlsplit

    from daemon.ledger.intake import Intake
    from daemon.sources.topics import disjoint

    mqtt, planning, http = config.mqtt, config.planning, config.http
    broker = f"embedded, on {mqtt.embedded_listen}"
    if mqtt.url:
        parts = urlsplit(mqtt.url)
        broker = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}, MQTT {mqtt.protocol}"
    access = "with controls" if http.token or http.token_file else "read-only"
    rows = [
        ("Broker", broker),
        ("Subscribes", ", ".join(disjoint(Intake(config).filters))),
        ("Storage", _database(config)),
        ("Board", "off" if http.listen == "off" else f"{http.listen}, {access}"),
        ("Time zone", config.timezone),
        ("Planning", f"{planning.policy} every {planning.interval_s:g} s, feedback {planning.feedback}"),
        ("Furnaces", ", ".join(map(_furnace, config.furnaces))),
        *(("Mill", line) for line in _mill(config)),
        *(("Source", f"{source.topic} gives {source.kind} events") for source in config.sources),
    ]
    print(f"{path or 'The default config'} is valid.")
    for name, value in rows:
        print(f"  {name:12}{value}")


def _furnace(furnace: "FurnaceConfig") -> str:
    kind = f"{furnace.kind}, " if furnace.kind != "pit" else ""
    capacity = f", {furnace.capacity_kg / 1000:g} t" if furnace.capacity_kg else ""
    return f"{furnace.id} ({kind}{furnace.slots} slot{'s' * (furnace.slots > 1)}{capacity})"


def _mill(config: "Config") -> list[str]:
    from daemon.times import duration

    if (mill := config.mill) == type(mill)():
        return []
    lines = [f"takt {duration(mill.takt_s)}" + f", changeover {duration(mill.changeover_s)}" * bool(mill.changeover_s)]
    for shift in mill.shifts or ():
        overnight = " the next day" * (shift.ends <= shift.starts)
        lines.append(f"works {' '.join(shift.days)} from {shift.starts:%H:%M} until {shift.ends:%H:%M}{overnight}")
    return lines


def _samples(
    config: "Config", topic: str, payload: str | None, payload_file: Path | None, log: Path | None
) -> "Iterable[Message]":
    from daemon.events import Message
    from daemon.replay.reading import LogMessages

    if log:
        return LogMessages(log, config, strict=True)
    data = os.fsencode(payload or "")
    try:
        if payload_file:
            data = sys.stdin.buffer.read() if str(payload_file) == "-" else payload_file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {payload_file}: {error.strerror}") from None
    return [Message(topic, data, time.time())]


def _show_samples(config: "Config", messages: "Iterable[Message]") -> None:
    from daemon.config.sources import TIME_FIELDS
    from daemon.ledger.intake import Intake
    from daemon.times import iso

    intake, taken, refused = Intake(config), 0, 0
    for message in messages:
        items, lines = intake.read(message), []
        for item in items:
            if item.refusal:
                lines.append(f"refused: {item.rejection(item.refusal, message.received_s).reason}")
            elif item.event:
                fields = item.event.model_dump(by_alias=True, exclude_unset=True)
                fields |= {name: iso(fields[name]) for name in TIME_FIELDS if fields.get(name) is not None}
                lines.append(f"{item.topic.rpartition('/')[2]} {json.dumps(fields, ensure_ascii=False)}")
        lines += [f"asks for a rebirth on {topic}" for topic, _ in intake.replies]
        intake.replies.clear()
        taken, refused = taken + bool(items), refused + any(item.refusal for item in items)
        remembered = "no event; remembered for later messages" if intake.sources.take_state() else "no event"
        print(message.topic if message.topic.isprintable() else ascii(message.topic))
        for line in lines or [remembered if items else "passed over"]:
            print(f"  {line}")
    if not taken:
        raise InputError(f"no sample has a topic that the service reads: {', '.join(intake.filters)}")
    if refused:
        raise InputError(f"{refused} of {taken} sample messages would be refused, in whole or in part")
