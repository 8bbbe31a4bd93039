"""Ingots that are reported into a furnace although nothing is known of them. Their slots are not used."""

from daemon.engine import _reports
from daemon.engine.plant import Plant
from daemon.engine.state import Stranger
from daemon.events import models


def note(plant: Plant, event: models.Charged, ts: float) -> None:
    """The report is refused all the same, as no heating time can be worked out. It counts if it names a place."""
    if event.furnace is None and event.slot is None:
        return
    site, place = plant.state.site, _reports.where(plant, None, event, ts)
    site.strangers = {name: each for name, each in site.strangers.items() if (each.furnace, each.slot) != place}
    site.strangers[event.ingot_id] = Stranger(*place, plant.now_s)
    plant.retime()


def drop(plant: Plant, ingot_id: str) -> Stranger | None:
    return plant.state.site.strangers.pop(ingot_id, None)
