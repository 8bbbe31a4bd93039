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
    load: Annotated[
        float | None,
        typer.Option(
            help="The share of the slots' or the mill's time needed if no ingot cooled. Default: 0.7, or the plant's."
        ),
    ] = None,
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
    announce_s: Annotated[
        float | None, typer.Option(help="Announce each ingot this long before it arrives. Default: 0, or the plant's.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="TIME", help="When the first ingot arrives.")] = "2026-03-02T06:00:00Z",
    plant: Annotated[
        Literal["bay", "pits", "forge", "strip"] | None,
        typer.Option(help="The ingots of this kind of plant. With no --config, for the example of that name."),
    ] = None,
    eta_error_s: Annotated[float, typer.Option(help="The standard deviation of an announced time.")] = 0,
    no_show: Annotated[float, typer.Option(metavar="SHARE", help="Announced ingots that never come.")] = 0,
    unannounced: Annotated[float, typer.Option(metavar="SHARE", help="Ingots that come without notice.")] = 0,
) -> None:
    """Write a simulated log for the config's plant to standard output."""
    from daemon.config import load_config
    from daemon.logs import log_line
    from daemon.simulation import OwnCurves, Pattern, Sections, deliveries
    from daemon.simulation._capacity import pace
    from daemon.simulation._plants import PLANTS
    from daemon.simulation.log import Reporting, messages
    from scheduler import thermal

    settings, example = load_config(config), PLANTS[plant] if plant else None
    if example and (heat_size is not None or shape or thickness_mm):
        raise InputError("--plant has its own ingots, so it takes no --heat-size, --shape or --thickness-mm")
    if load is None:
        load = example.load if example else 0.7
    if announce_s is None:
        announce_s = example.notice_s if example else 0
    slots = sum(furnace.slots for furnace in settings.furnaces)
    heat_size = round(7 * (slots / 8) ** 0.55) if heat_size is None else heat_size
    _require("--days", days, 0.001, 3660)
    _require("--load", load, 0.01, 10)
    _require("--heat-size", heat_size, 1, 1000)
    _require("--noise-c", noise_c, 0, 200)
    _require("--announce-s", announce_s, 0, 7 * _DAY_S)
    for option, value, most in (
        ("--eta-error-s", eta_error_s, _DAY_S),
        ("--no-show", no_show, 1),
        ("--unannounced", unannounced, 1),
    ):
        _require(option, value, 0, most)
        if value and not announce_s:
            raise InputError(f"{option} goes with --announce-s")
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
    if example:
        own = settings if {"furnaces", "mill"} & settings.model_fields_set else None
        stream = example.ingots(seed, start_s, config=own, load=load, physics=physics if ingots == "thermal" else None)
    else:
        sections = Sections(tuple(shape or usual.shapes), tuple(thickness_mm or usual.thicknesses_mm), physics=physics)
        spread, kind = round(0.4 * heat_size), sections if ingots == "thermal" else OwnCurves()
        pattern = Pattern(slots, load * pace(settings, kind), kind, heat_size=(heat_size - spread, heat_size + spread))
        stream = deliveries(pattern, seed, start_s)
    coming = itertools.takewhile(lambda each: each.arrived_s < start_s + days * _DAY_S, stream)
    weighs = bool(example) or any(furnace.capacity_kg or furnace.ramp_s_per_t for furnace in settings.furnaces)
    reporting = Reporting(
        settings.mqtt.prefix, announce_s, noise_c, physics, eta_error_s, no_show, unannounced, weighs=weighs
    )
    for message in messages(coming, reporting, seed):
        print(log_line(message))


def _require(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise InputError(f"{option} must be between {low:g} and {high:g}, not {value:g}")
