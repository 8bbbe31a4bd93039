"""Mappings from a plant's own messages to events."""

from daemon.config.section import Section


class Source(Section):
    topic: str
