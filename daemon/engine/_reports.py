"""Takes a dated event through the stages that follow: its facts, the belief, and the answer."""

from daemon.engine import _intake, _keeping, _notices, _stops
from daemon.engine._area import Area
from daemon.engine._facts import When
from daemon.events import Event, models


def take(plant: Area, event: Event, when: When) -> None:
    """Raises `Refusal`."""
    if not isinstance(event, models.IngotEvent):
        assert isinstance(event, models.FurnaceState | models.MillState)
        _stops.keep(plant, event, when)
        return
    name, ingots = event.ingot_id, plant.state.ingots
    before, (facts, reading, refusal) = ingots.get(name), _intake.news_in(plant, event, when)
    _keeping.keep(plant, name, facts, reading)
    if refusal:
        raise refusal
    if facts and name in ingots:
        _notices.answer(plant, event, facts[0], before, ingots[name])
