"""The operator's commands. Each publishes events, so it works from any machine that reaches the broker."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from daemon.cli.options import ConfigFile

Ingots = Annotated[list[str], typer.Argument(metavar="INGOT...", help="Ingot ids.")]
Ingot = Annotated[str, typer.Argument(metavar="INGOT", help="The ingot's id.")]
_TIMES = "14:30, 2026-03-02T14:30, or from now: +90m, +2h"
_DUE = typer.Option(metavar="TIME", help=f"When it should leave the furnace, such as {_TIMES}.")
_ETA = typer.Option(metavar="TIME", help="When it will be here.")
Priority = Annotated[float | None, typer.Option(help="The weight of its lateness.")]
Temperature = Annotated[float | None, typer.Option(help="Surface temperature in °C.")]
Thickness = Annotated[float | None, typer.Option(help="Thickness or diameter.")]
Shape = Annotated[str | None, typer.Option(help="slab, round or square.")]
Mass = Annotated[float | None, typer.Option(help="Mass.")]
Grade = Annotated[str | None, typer.Option(help="Steel grade.")]
Heat = Annotated[float | None, typer.Option(help="The plant's own heating time, if charged on arrival.")]
Rate = Annotated[float | None, typer.Option(help="Heating time added by each second of waiting.")]
ColdHeat = Annotated[float | None, typer.Option(help="The plant's own longest heating time.")]
_MillTime = Annotated[float | None, typer.Option(help="How long the mill needs for it.")]
_Sequence = Annotated[int | None, typer.Option(help="Its place in the rolling order.")]
_Recipe = Annotated[str | None, typer.Option(help="Its heating programme; a load holds one.")]
_Family = Annotated[str | None, typer.Option(help="What the mill must be set up for.")]
_NotBefore = Annotated[str | None, typer.Option(metavar="TIME", help="It is not charged before this.")]
_State = Annotated[Literal["up", "down"], typer.Argument(metavar="up|down", help="down for a stop; up ends it.")]
_From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="When, if not now.")]
_Until = Annotated[str | None, typer.Option(metavar="TIME", help=f"When the stop ends, such as {_TIMES}.")]


def hold(ingots: Ingots, config: ConfigFile = None) -> None:
    """Keep ingots in the yard until they are released."""
    _send(config, "hold", ingots)


def release(ingots: Ingots, config: ConfigFile = None) -> None:
    """End a hold."""
    _send(config, "release", ingots)


def pin(ingots: Ingots, config: ConfigFile = None) -> None:
    """Put ingots next, whatever the plan says."""
    _send(config, "pin", ingots)


def unpin(ingots: Ingots, config: ConfigFile = None) -> None:
    """End a pin."""
    _send(config, "unpin", ingots)


def cancel(ingots: Ingots, config: ConfigFile = None) -> None:
    """Take ingots out of the plan for good."""
    _send(config, "cancel", ingots)


def update(
    ingot: Ingot,
    due: Annotated[str | None, _DUE] = None,
    eta: Annotated[str | None, _ETA] = None,
    priority: Priority = None,
    temperature_c: Temperature = None,
    thickness_mm: Thickness = None,
    shape: Shape = None,
    mass_kg: Mass = None,
    grade: Grade = None,
    heat_s: Heat = None,
    rate: Rate = None,
    cold_heat_s: ColdHeat = None,
    clear: Annotated[list[str] | None, typer.Option(metavar="FIELD", help="Forget a field, such as grade.")] = None,
    config: ConfigFile = None,
    mill_s: _MillTime = None,
    sequence: _Sequence = None,
    recipe: _Recipe = None,
    not_before: _NotBefore = None,
    family: _Family = None,
) -> None:
    """Change what is known about an ingot."""
    _send(config, "update", [ingot], _fields(locals()), clear or [])


def announce(
    ingot: Ingot,
    due: Annotated[str, _DUE],
    eta: Annotated[str | None, _ETA] = None,
    priority: Priority = None,
    temperature_c: Temperature = None,
    thickness_mm: Thickness = None,
    shape: Shape = None,
    mass_kg: Mass = None,
    grade: Grade = None,
    heat_s: Heat = None,
    rate: Rate = None,
    cold_heat_s: ColdHeat = None,
    config: ConfigFile = None,
    mill_s: _MillTime = None,
    sequence: _Sequence = None,
    recipe: _Recipe = None,
    not_before: _NotBefore = None,
    visit: Annotated[int | None, typer.Option(help="2 or more starts another heating of a finished ingot.")] = None,
    family: _Family = None,
) -> None:
    """Report an ingot that is on its way (with --eta) or is here."""
    _send(config, "arrival", [ingot], _fields(locals()))


def charged(
    ingot: Ingot,
    furnace: Annotated[str | None, typer.Option(metavar="ID", help="Default: the furnace that was ordered.")] = None,
    slot: Annotated[int | None, typer.Option(help="Counted from 1. Default: the slot that was ordered.")] = None,
    config: ConfigFile = None,
) -> None:
    """Report that an ingot went into a furnace."""
    _send(config, "charged", [ingot], _fields(locals()))


def discharged(
    ingot: Ingot,
    requeue: Annotated[bool, typer.Option("--requeue", help="It went back to the yard, to be heated again.")] = False,
    config: ConfigFile = None,
) -> None:
    """Report that an ingot left its furnace."""
    _send(config, "discharged", [ingot], {"requeue": True} if requeue else {})


def undo(ingot: Ingot, config: ConfigFile = None) -> None:
    """Take back the last charged or discharged report of an ingot."""
    _send(config, "undo", [ingot])


def furnace(
    name: Annotated[str, typer.Argument(metavar="ID", help="The furnace's id.")],
    state: _State,
    since: _From = None,
    until: _Until = None,
    config: ConfigFile = None,
) -> None:
    """Report that a furnace stops, or works again."""
    _send_state(config, "furnace", {"furnace": name, "state": state, "from": since, "until": until})


def mill(state: _State, since: _From = None, until: _Until = None, config: ConfigFile = None) -> None:
    """Report that the mill stops, or works again."""
    _send_state(config, "mill", {"state": state, "from": since, "until": until})


def _send_state(path: Path | None, kind: str, fields: dict[str, object]) -> None:
    from daemon.config import load_config
    from daemon.mqtt.operator import build_event, deliver

    config = load_config(path)
    print(deliver(config, kind, [build_event(config, kind, _fields(fields))]))


def _fields(options: dict[str, object]) -> dict[str, object]:
    """The options that were given. Each is named as the event's field."""
    return {name: value for name, value in options.items() if value is not None and name not in _NOT_FIELDS}


_NOT_FIELDS = ("ingot", "clear", "config")


def _send(
    path: Path | None,
    kind: str,
    ingots: list[str],
    fields: dict[str, object] | None = None,
    clear: list[str] | None = None,
) -> None:
    from daemon.config import load_config
    from daemon.mqtt.operator import build_events, deliver

    config = load_config(path)
    print(deliver(config, kind, build_events(config, kind, ingots, fields or {}, clear or [])))
