"""A simulated plant's ingots and events."""

from daemon.simulation.arrivals import Delivery, OwnCurves, Pattern, Sections, deliveries

__all__ = ["Delivery", "OwnCurves", "Pattern", "Sections", "deliveries"]
