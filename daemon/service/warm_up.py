"""Compiles the kernels before the service reports that it is ready, so that no order waits for the compiler."""

from daemon.config import PlantConfig
from daemon.engine import Engine
from daemon.events import parse_event
from scheduler import plant


def warm_up(config: PlantConfig) -> None:
    plant.warm_up()
    engine = Engine(config)  # one ingot on a throwaway engine runs the thermal model too
    for kind, fields in (("arrival", {"due": 2e9}), ("temperature", {"temperature_c": 500})):
        engine.apply(parse_event(kind, {"ingot_id": "warm-up", **fields}, config), 2e9)
    engine.advance(2e9)
