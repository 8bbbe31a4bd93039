"""`reheatd simulate`."""

import itertools
from typing import Annotated, Literal

import typer

from daemon.cli.options import ConfigFile
from daemon.errors import InputError
from daemon.times import parse_time

_DAY_S = 86_400


def simulate(
    config: ConfigFile = None,
    days: Annotated[float, typer.Option(help="How long ingots keep arriving.")] = 5,
    load: Annotated[float, typer.Option(help="The share of the slots' time needed if no ingot cooled.")] = 0.7,
    seed: Annotated[int, typer.Option(help="The same seed and options give the same log.")] = 0,
    ingots: Annotated[
        Literal["curves", "thermal"],
        typer.Option(help="Ingots with their own heating curve, or with a section and noisy readings."),
    ] = "curves",
    heat_size: Annotated[
        int | None, typer.Option(metavar="N", help="Mean number of ingots in a heat. Default: by the number of slots.")
    ] = None,
    shape: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="For thermal ingots; repeatable. Default: round, square.")
    ] = None,
    thickness_mm: Annotated[
        list[float] | None, typer.Option(metavar="MM", help="For thermal ingots; repeatable. Default: 500 to 800.")
    ] = None,
    noise_c: Annotated[float, typer.Option(help="For thermal ingots: a reading's standard deviation.")] = 10,
    announce_s: Annotated[float, typer.Option(help="Announce each ingot this long before it arrives.")] = 0,
    start: Annotated[str, typer.Option(metavar="TIME", help="When the first ingot arrives.")] = "2026-03-02T06:00:00Z",
) -> None:
    """Write a simulated log for the config's plant to standard output."""
    from daemon.config import load_config
    from daemon.logs import log_line
    from daemon.simulation import OwnCurves, Pattern, Sections, deliveries
    from daemon.simulation.log import Reporting, messages
    from scheduler import thermal

    settings = load_config(config)
    slots = sum(furnace.slots for furnace in settings.furnaces)
    heat_size = round(7 * (slots / 8) ** 0.55) if heat_size is None else heat_size
    _require("--days", days, 0.001, 3660)
    _require("--load", load, 0.01, 10)
    _require("--heat-size", heat_size, 1, 1000)
    _require("--noise-c", noise_c, 0, 200)
    _require("--announce-s", announce_s, 0, 7 * _DAY_S)
    for each in thickness_mm or ():
        _require("--thickness-mm", each, *thermal.THICKNESS_RANGE_MM)
    if unknown := [name for name in shape or () if name not in thermal.SHAPES]:
        raise InputError(f"--shape must be one of {', '.join(thermal.SHAPES)}, not {unknown[0]!r}")
    if ingots != "thermal" and (shape or thickness_mm):
        raise InputError("--shape and --thickness-mm go with --ingots thermal")
    try:
        start_s = parse_time(start, settings.zone, settings.date_order)
        for edge_s in (start_s - announce_s, start_s + (days + 30) * _DAY_S):
            parse_time(edge_s)
    except ValueError as error:
        raise InputError(f"--start: {error}") from None

    physics, usual = thermal.Physics(**settings.thermal.model_dump(exclude={"learn", "tables"})), Sections()
    sections = Sections(tuple(shape or usual.shapes), tuple(thickness_mm or usual.thicknesses_mm), physics=physics)
    spread = round(0.4 * heat_size)
    kind = sections if ingots == "thermal" else OwnCurves()
    pattern = Pattern(slots, load, kind, heat_size=(heat_size - spread, heat_size + spread))
    coming = itertools.takewhile(lambda d: d.arrived_s < start_s + days * _DAY_S, deliveries(pattern, seed, start_s))
    for message in messages(coming, Reporting(settings.mqtt.prefix, announce_s, noise_c, physics), seed):
        print(log_line(message))


def _require(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise InputError(f"{option} must be between {low:g} and {high:g}, not {value:g}")
