"""Logged streams and stored journals, run again through the engine."""

from daemon.replay.run import Listeners, Mode, Summary, replay

__all__ = ["Listeners", "Mode", "Summary", "replay"]
