"""`reheatd demo`."""

import signal
from typing import Annotated

import typer

from daemon.errors import InputError


def demo(
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this much real time. Default: at Ctrl-C.")
    ] = None,
    speed: Annotated[float, typer.Option(help="How many times faster the plant's clock runs, 1 to 5000.")] = 600,
    seed: Annotated[int, typer.Option(help="Chooses the simulated ingots.")] = 1,
) -> None:
    """Watch the service run a simulated plant, with its own broker and a temporary database."""
    if not 1 <= speed <= 5000:
        raise InputError("--speed must be from 1 to 5000")
    from daemon.demo.show import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    run_demo(duration, speed, seed)
