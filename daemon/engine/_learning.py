"""Corrects the thermal model from the heating times that the plant reports."""

from daemon.engine._area import Area
from daemon.engine.ingot import Ingot
from daemon.events import models
from scheduler.thermal import Correction


def learn(plant: Area, ingot: Ingot, event: models.Discharged, ts: float) -> None:
    """A discharge time may include a wait for the mill, so it only bounds the heating time from above."""
    stay, heating = ingot.stay, plant.heating
    interrupted = any(a < ts and b > stay.start_s for a, b in plant.stops(stay.furnace))
    if not plant.config.thermal.learn or heating.is_own(ingot.spec) or stay.load or interrupted:
        return
    if event.heated_s is None and not (stay.charge_confirmed and ts > stay.start_s):
        return
    predicted_s = heating.curve(ingot).heat_at(stay.start_s) / heating.factor(ingot.spec)
    corrections, group = plant.state.site.corrections, heating.group(ingot.spec)
    observed_s = event.heated_s or plant.now_s - stay.start_s  # by our clock, as a slow one would shorten heatings
    old = corrections.get(group, Correction())
    corrections[group] = old.learn(predicted_s, observed_s, at_most=event.heated_s is None)
    plant.state.site.lesson = ingot.id, group, old
    if corrections[group].factor != old.factor:
        heating.forget()


def unlearn(plant: Area, ingot_id: str) -> None:
    """A report of the ingot has been taken back. Only the last lesson can be."""
    site = plant.state.site
    if site.lesson and site.lesson[0] == ingot_id:
        (_, group, old), site.lesson = site.lesson, None
        site.corrections[group] = old
        if not old.samples:
            del site.corrections[group]
        plant.heating.forget()
