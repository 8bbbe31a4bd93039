"""Everything the engine remembers, kept as JSON documents of which only the changed ones are written."""

import json
import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import to_json

from daemon.engine._copying import replace
from daemon.engine._facts import Fact, Measurement, Ordered
from daemon.engine._reading_log import ReadingLog
from daemon.engine.downtime import Notice
from daemon.engine.ingot import Ingot, Occupation, Reading, Spec, with_reading
from daemon.engine.outputs import Alarm
from daemon.engine.tally import Tally
from scheduler.plant import Advice
from scheduler.plant.problem import Inside, Span
from scheduler.thermal import Correction

PREFIX = "engine/"

_END = attrgetter("end_s")


@dataclass(frozen=True, slots=True)
class Stranger:
    """An ingot that was reported into a furnace, and of which nothing else is known."""

    furnace: str
    slot: int
    since_s: float

    def until_s(self, assumes: bool) -> float:
        """Under `assume` nobody has to report a discharge, so its slot is used again after a day."""
        return self.since_s + 86_400 if assumes else math.inf


@dataclass(frozen=True, slots=True)
class Overtaken:
    """A charge order that news has cancelled, and that is given again if that news is taken back."""

    ingot_id: str
    order: Ordered
    cancelled_s: float


@dataclass(slots=True)
class Site:
    """The state that belongs to no one ingot. Stored as JSON, so a new field needs a default."""

    ingots_seen: int = 0
    orders: int = 0
    turns: int = 0
    plan: int = 0
    planned_s: float | None = None
    surveyed_s: float = 0.0
    runaway_since_s: float | None = None
    last_charge_s: dict[str, float] = field(default_factory=dict)
    notices: dict[str, tuple[Notice, ...]] = field(default_factory=dict)
    corrections: dict[str, Correction] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    forgotten: Tally = field(default_factory=Tally)
    furnaces: tuple[str, ...] = ()  # those of the config when it was last read
    loads: int = 0
    departed: dict[str, tuple[Inside, ...]] = field(default_factory=dict)  # from each furnace's load, until it is empty
    held_hot_s: dict[str, float] = field(default_factory=dict)  # up to when each furnace's holding fuel is shared out
    last_drawn: tuple[float, Spec] | None = None  # when the mill last took an ingot, and which kind
    rolled: int | None = None  # the highest number of the sequence that has gone
    waits_for: int | None = None  # the lowest number outside the furnaces, when their times were last worked out
    batch_s: tuple[float, float] | None = None  # since and until when charges wait for the rest of a batch of events
    due_s: float | None = None  # when the next order for what is inside is due
    missed_s: float | None = None  # the same, if an outage has been noticed and not yet reported
    to_check: list[str] = field(default_factory=list)
    doubts: dict[str, dict[int, float]] = field(default_factory=dict)  # until when a slot is not used
    defaults_s: dict[str, float] = field(default_factory=dict)  # when an order last rested on each default
    bad_time_s: float = 0.0  # when a wrong clock was last mentioned
    clock_behind: tuple[float, float] | None = None  # by how much a sender's clock was seen to be behind, and when
    strangers: dict[str, Stranger] = field(default_factory=dict)
    successors: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what a former furnace may be called now
    most_slots: dict[str, int] = field(default_factory=dict)  # that each furnace has ever had
    planned_stops: dict[str, tuple[Span, ...]] = field(default_factory=dict)  # of the config when it was last read
    feedback: str = ""  # that of the config when it was last read
    ramps: dict[str, tuple[float, float]] = field(default_factory=dict)  # of each batch furnace, also a former one
    redated_stops: dict[str, tuple[float, float]] = field(default_factory=dict)  # of format 1.1; emptied by the upgrade
    heard_s: float = 0.0  # that of the last fact
    last_drawn_from_s: float = math.inf  # the earliest time of `last_drawn`
    is_stale: bool = False  # the belief has changed since the times of what is inside were worked out
    ignored: dict[str, int] = field(default_factory=dict)  # how often in a row each furnace's orders were not followed
    unordered_s: dict[str, float] = field(default_factory=dict)  # when each furnace was last charged with no order
    overtaken: list[Overtaken] = field(default_factory=list)  # lately
    undone_s: float | None = None  # when a report was heard that has just been taken back
    lesson: tuple[str, str, Correction] | None = None  # the last ingot learnt from, its group, and what held before


@dataclass(frozen=True, slots=True)
class Early:
    """What has been said of an ingot that has not been announced or arrived."""

    heard_s: float
    readings: tuple[Reading, ...]
    facts: tuple[Fact, ...] = ()


def _codec(kind: Any) -> TypeAdapter[Any]:
    # Only a wrapped dataclass can be given a config, and infinite times must survive.
    return TypeAdapter(kind | None, config=ConfigDict(ser_json_inf_nan="constants"))


_INGOT, _EARLY, _SITE = _codec(Ingot), _codec(Early), _codec(Site)


def _ingot_json(ingot: Ingot) -> bytes:
    """Mostly all that was heard counts. It is then written once, as it is most of the document."""
    is_all_counted = ingot.heard == ingot.readings and _has_only_plain_readings(ingot)
    return _INGOT.dump_json(replace(ingot, heard=()) if is_all_counted else ingot)


def _ingot_from(data: bytes) -> Ingot:
    ingot: Ingot = _INGOT.validate_json(data)
    return replace(ingot, heard=ingot.readings) if not ingot.heard and _has_only_plain_readings(ingot) else ingot


def _has_only_plain_readings(ingot: Ingot) -> bool:
    return not any(isinstance(fact, Measurement) for fact in ingot.facts)


def _with_logged(ingot: Ingot, readings: list[Reading]) -> Ingot:
    every = ingot.readings
    for reading in readings:
        every = with_reading(every, reading)
    return replace(ingot, readings=every, heard=every) if readings else ingot


class State:
    def __init__(self, documents: Mapping[str, bytes]) -> None:
        own = {key.removeprefix(PREFIX): data for key, data in sorted(documents.items()) if key.startswith(PREFIX)}
        self.site: Site = _SITE.validate_json(own.get("site", b"{}"))
        self._site_json = _SITE.dump_json(self.site)
        self.advice = Advice.from_json(json.loads(own["advice"])) if "advice" in own else None
        self.early: dict[str, Early] = {
            key.removeprefix("early/"): _EARLY.validate_json(data) for key, data in own.items() if key[:6] == "early/"
        }
        ingots = [_ingot_from(data) for key, data in own.items() if key[:6] == "ingot/"]
        ingots.sort(key=lambda ingot: ingot.number)
        self._log = ReadingLog(own)
        ingots = [_with_logged(ingot, self._log.loaded.pop(ingot.id, [])) for ingot in ingots]
        self.ingots = {ingot.id: ingot for ingot in ingots}
        self.yard: dict[str, Ingot] = {}  # waiting or announced
        self.placed: dict[str, Ingot] = {}
        self.ended: dict[str, Ingot] = {}  # oldest first
        for ingot in sorted(ingots, key=lambda ingot: ingot.ended_s or 0):
            self._group(ingot)[ingot.id] = ingot
        # Those that are not finished, and that the mill takes by their number.
        self.numbered = {each.id: each for each in ingots if each.awaited is not None and each.ended_s is None}
        self.unsupported = {each.id: None for each in ingots if each.unsupported}  # those with an order to cancel
        self._occupations: dict[str, list[Occupation]] = {}  # of each furnace, by their end
        for ingot in ingots:
            self._index((), ingot.occupations)
        self._changed: dict[str, None] = {}
        self.on_forget: Callable[[Ingot], object] | None = None
        self.edits = 0  # rises with every change outside `site`

    def occupations(self, furnace: str, since_s: float) -> list[Occupation]:
        """Those of the furnace that had not ended before that time, in order of their start."""
        every = self._occupations.get(furnace, [])
        return sorted(every[bisect_left(every, since_s, key=_END) :], key=attrgetter("start_s", "turn", "ingot_id"))

    def put_reading(self, ingot: Ingot, reading: Reading) -> None:
        """For an ingot in the yard whose only change is `with_reading`."""
        self.ingots[ingot.id] = self.yard[ingot.id] = ingot
        if ingot.id in self.numbered:
            self.numbered[ingot.id] = ingot
        self._log.add(ingot.id, reading)
        self.edits += 1

    def put(self, ingot: Ingot) -> Ingot:
        old = self.ingots.get(ingot.id)
        if old and self._group(old) is not self._group(ingot):
            del self._group(old)[ingot.id]
        self.ingots[ingot.id] = self._group(ingot)[ingot.id] = ingot
        if ingot.awaited is not None and ingot.ended_s is None:
            self.numbered[ingot.id] = ingot
        elif self.numbered:
            self.numbered.pop(ingot.id, None)
        if ingot.unsupported:
            self.unsupported[ingot.id] = None
        else:
            self.unsupported.pop(ingot.id, None)
        self._index(old.occupations if old else (), ingot.occupations)
        self._touch(f"ingot/{ingot.id}")
        return ingot

    def forget(self, ingot_id: str) -> None:
        ingot = self.ingots.pop(ingot_id)
        del self.ended[ingot_id]
        self._index(ingot.occupations, ())
        self.site.forgotten.add(ingot)
        if self.on_forget:
            self.on_forget(ingot)
        self._touch(f"ingot/{ingot_id}")

    def put_early(self, ingot_id: str, early: Early | None) -> None:
        if early:
            self.early[ingot_id] = early
        else:
            del self.early[ingot_id]
        self._touch(f"early/{ingot_id}")

    def put_advice(self, advice: Advice | None) -> None:
        self.advice = advice
        self._touch("advice")

    def site_document(self) -> dict[str, bytes]:
        return {PREFIX + "site": _SITE.dump_json(self.site)}

    def mark(self) -> object:
        """A value that differs after any change."""
        return self.edits, _SITE.dump_json(self.site)

    def take_documents(self, *, brief: bool = False) -> dict[str, bytes | None]:
        """The documents changed since the last call; None for a deleted one.

        With `brief`, readings may be stored apart from their ingots, until a call without it. Make such a call
        before going on from `all_documents`.
        """
        pages, whole = self._log.take((key[6:] for key in self._changed if key[:6] == "ingot/"), lasts=brief)
        changed = self._documents(self._changed | dict.fromkeys(f"ingot/{name}" for name in whole))
        changed |= {PREFIX + key: data for key, data in pages.items()}
        self._changed.clear()
        if (site := _SITE.dump_json(self.site)) != self._site_json:
            changed[PREFIX + "site"] = self._site_json = site
        return changed

    def skip_documents(self) -> None:
        """For a run that stores nothing."""
        self._changed.clear()
        self._log.skip()

    def all_documents(self) -> dict[str, bytes]:
        keys = ["advice", *(f"ingot/{name}" for name in self.ingots), *(f"early/{name}" for name in self.early)]
        documents = {key: data for key, data in self._documents(keys).items() if data}
        return documents | self.site_document()

    def _documents(self, keys: Iterable[str]) -> dict[str, bytes | None]:
        return {PREFIX + key: self._document(*key.partition("/")[::2]) for key in keys}

    def _document(self, kind: str, name: str) -> bytes | None:
        if kind == "ingot":
            return _ingot_json(self.ingots[name]) if name in self.ingots else None
        if kind == "early":
            return _EARLY.dump_json(self.early[name]) if name in self.early else None
        return to_json(self.advice.to_json()) if self.advice else None

    def _index(self, old: tuple[Occupation, ...], new: tuple[Occupation, ...]) -> None:
        if old is new:
            return
        for each in old:
            every = self._occupations[each.furnace]
            del every[every.index(each, bisect_left(every, each.end_s, key=_END))]
        for each in new:
            insort(self._occupations.setdefault(each.furnace, []), each, key=_END)

    def _group(self, ingot: Ingot) -> dict[str, Ingot]:
        if ingot.status == "placed":
            return self.placed
        return self.yard if ingot.status in ("announced", "waiting") else self.ended

    def _touch(self, key: str) -> None:
        self._changed[key] = None
        self.edits += 1
