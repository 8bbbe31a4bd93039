"""Takes an event through its stages, each once: its dating, its facts, the belief, and the answer."""

from daemon.engine import _dating, _intake, _keeping, _notices, _stops
from daemon.engine._area import Area
from daemon.engine._facts import When
from daemon.events import Event, models


def hear(plant: Area, event: Event) -> None:
    """Raises `Refusal`."""
    if type(event) is models.Temperature and event.ingot_id in plant.state.ingots and not event.typist:
        at_s, surface_c = _dating.prompt_s(plant, event.ts), event.surface_c
        if at_s is not None and surface_c is not None:  # nearly all events are these, and there is nothing to ask
            _keeping.keep(plant, event.ingot_id, (), (at_s, surface_c))
            return
    dated = _dating.date(plant, event)
    take(plant, dated.event, dated.when)
    if dated.doubt and event.ts is not None:
        _dating.mention(plant, event, event.ts, dated.doubt)


def take(plant: Area, event: Event, when: When) -> None:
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
