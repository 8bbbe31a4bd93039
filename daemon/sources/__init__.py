"""Turns a plant's own messages, from gateways or Sparkplug B nodes, into events by the config's mappings."""

from daemon.sources.translate import Sources, Translation

__all__ = ["Sources", "Translation"]
