"""What tags held and when, so that a late reading still goes to the ingot that was under the sensor."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any

MAX_TAGS = 1000
MAX_SPANS = 32

# From when, to when at least, and the value: "" for nothing there, None for not known.
Span = tuple[float, float, str | None]


@dataclass(slots=True)
class _Track:
    node: str  # the Sparkplug node that reports it, if any
    doubtful: bool = False  # a later change may have been missed
    spans: list[Span] = field(default_factory=list)

    def place(self, time_s: float) -> int:
        return bisect_right(self.spans, time_s, key=lambda span: span[0])


class Tags:
    def __init__(self, saved: dict[str, Any]) -> None:
        self._tracks = {
            tag: _Track(node, doubtful, [(start, end, value) for start, end, value in spans])
            for tag, (node, doubtful, spans) in saved.items()
        }
        self.changed = False

    def saved(self) -> dict[str, Any]:
        return {tag: (track.node, track.doubtful, track.spans) for tag, track in self._tracks.items()}

    def at(self, tag: str, time_s: float) -> str | None:
        track = self._tracks.get(tag)
        if track is None or not (place := track.place(time_s)):
            return None
        _, seen_s, value = track.spans[place - 1]
        return None if track.doubtful and place == len(track.spans) and time_s > seen_s else value

    def note(self, tag: str, time_s: float, value: str | None, node: str = "", *, live: bool = True) -> bool:
        """True if the tag was not known to hold this value then."""
        track = self._tracks.pop(tag, _Track(node))
        self._tracks[tag] = track  # last in line to be dropped
        if len(self._tracks) > MAX_TAGS:
            del self._tracks[next(iter(self._tracks))]
        if live and track.doubtful:
            track.doubtful, self.changed = False, True
        spans, place = track.spans, track.place(time_s)
        added: list[Span] = [(time_s, time_s, value)]
        if place:
            start_s, seen_s, before = spans[place - 1]
            if before == value:
                spans[place - 1] = (start_s, max(seen_s, time_s), value)
                return False
            if seen_s > time_s:  # late news from between two reports of the same value
                spans[place - 1] = (start_s, start_s, before)
                added.append((seen_s, seen_s, before))
        spans[place:place] = added
        del spans[:-MAX_SPANS]
        self.changed = True
        return True

    def withdraw_after(self, tag: str, time_s: float) -> None:
        """Forget what is dated later than now: a gateway's clock that was once far ahead must not win for ever."""
        if (track := self._tracks.get(tag)) and track.spans and track.spans[-1][1] > time_s:
            kept = [span for span in track.spans if span[0] <= time_s]
            track.spans = [(start, end if end <= time_s else start, value) for start, end, value in kept]
            self.changed = True

    def doubt(self, node: str) -> None:
        """Messages of this node, or of this node's device, were missed."""
        for track in self._tracks.values():
            if (track.node + "/").startswith(node + "/") and not track.doubtful:
                track.doubtful = self.changed = True
