"""`reheatd demo`."""

import signal
from typing import Annotated, Literal

import typer

from daemon.errors import InputError


def demo(
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this much real time. Default: at Ctrl-C.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="How many times faster the plant's clock runs, 1 to 5000. Default: 600; 60 with --crane me."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the simulated ingots.")] = 1,
    plant: Annotated[
        Literal["bay", "pits", "forge", "strip"] | None,
        typer.Option(help="One of the example plants. Default: two small pits and a mill."),
    ] = None,
    crane: Annotated[
        Literal["simulated", "me"], typer.Option(help="Who carries out the orders. With me, you do, on the board.")
    ] = "simulated",
) -> None:
    """Watch the service run a simulated plant, with its own broker and a temporary database."""
    if speed is None:
        speed = 60 if crane == "me" else 600
    if not 1 <= speed <= 5000:
        raise InputError("--speed must be from 1 to 5000")
    from daemon.demo.show import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    run_demo(duration, speed, seed, plant, crew=crane != "me")
