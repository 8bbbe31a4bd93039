"""Compiles or loads every kernel that the service can reach, so that no order or search waits for the compiler."""

from daemon.config import PlantConfig
from daemon.engine import Engine
from daemon.events import parse_event
from scheduler._precompile import warm_up_kernels


def warm_up(config: PlantConfig) -> None:
    warm_up_kernels()
    engine = Engine(config)  # one ingot on a throwaway engine tabulates the plant's usual section
    for kind, fields in (("arrival", {"due": 2e9}), ("temperature", {"temperature_c": 500})):
        engine.apply(parse_event(kind, {"ingot_id": "warm-up", **fields}, config), 2e9)
    engine.advance(2e9)
