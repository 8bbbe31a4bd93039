"""Replays one log under each policy."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daemon.config import Config, FurnaceConfig
from daemon.errors import InputError
from daemon.events import Message, models
from daemon.ledger.intake import Intake
from daemon.replay import Listeners, Mode, Summary, replay
from daemon.replay._history import History
from daemon.replay.reading import LogMessages

RECORDED = "recorded"
_AS_BUILT = {"id", "kind", "ramp_s", "ramp_s_per_t", "recovery", "holding_gj_per_h"}  # keys that limit nothing


@dataclass(frozen=True, slots=True)
class Outcome:
    out_s: float
    late_s: float
    weight: float
    start_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Run:
    name: str
    summary: Summary
    outcomes: list[Outcome]  # in order of discharge
    mill_idle_s: float | None = None  # None with no mill

    @property
    def figures(self) -> dict[str, float | None]:
        tally = self.summary.tally
        return {
            "ingots": tally.ingots,
            "weighted_tardiness_s": tally.weighted_tardiness_s,
            "on_time_share": tally.on_time_share,
            "worst_lateness_s": tally.worst_lateness_s,
            "furnace_time_s": tally.furnace_time_s,
            "mean_charge_c": tally.mean_charge_c,
            "fuel_gj": tally.fuel_gj,
            "holding_gj": tally.holding_gj,
            "soak_s": tally.soak_s,
            "mill_idle_s": self.mill_idle_s,
            "second_heats": tally.second_heats,
        }


def compare(log: Path, config: Config, policies: Iterable[str], *, strict: bool = False) -> list[Run]:
    runs: list[Run] = []
    for policy in policies:
        with LogMessages(log, config, strict=strict, title=policy, quiet=bool(runs)) as messages:
            runs.append(_run(policy, messages, config.with_planning(policy=policy), "what_if"))
        if not runs[0].summary.tally.ingots:
            counts = f"{runs[0].summary.rejected} events rejected, {runs[0].summary.passed_over} messages passed over"
            raise InputError(f"no ingot in the log can be heated under this config ({counts}); see `reheatd replay`")
    if runs[0].summary.floor_events:
        with LogMessages(log, config, strict=strict, title=RECORDED, quiet=True) as messages:
            recorded = _run(RECORDED, messages, _as_built(config, messages), "recorded")
        if recorded.outcomes:
            runs.insert(0, recorded)
    return runs


def _run(name: str, messages: Iterable[Message], config: Config, mode: Mode) -> Run:
    history = History(config)
    summary = replay(history.hear(messages), config, mode=mode, listeners=Listeners(ingot=history.add), read_ahead=True)
    if mode == "recorded":  # the engine misses the time between an expected discharge and a later charge beside it
        tally, holding_gj = summary.tally, history.holding_gj()
        tally.fuel_gj, tally.holding_gj = tally.fuel_gj - tally.holding_gj + holding_gj, holding_gj
    outcomes = [Outcome(visit.out_s, visit.late_s, visit.weight, visit.start_s) for visit in history.drawn]
    return Run(name, summary, outcomes, history.mill_idle_s())


def _as_built(config: Config, messages: Iterable[Message]) -> Config:
    """What happened does not depend on the furnaces being tried out, so every place in the log must exist."""
    furnaces = {
        furnace.id: FurnaceConfig(slots=1000, **furnace.model_dump(include=_AS_BUILT)) for furnace in config.furnaces
    }
    for name in _furnaces_named(config, messages):
        with suppress(ValueError):  # the replay rejects the event
            furnaces.setdefault(name, FurnaceConfig(id=name, slots=1000))
    return config.model_copy(update={"furnaces": tuple(furnaces.values())})


def _furnaces_named(config: Config, messages: Iterable[Message]) -> Iterator[str]:
    intake = Intake(config, any_prefix=True)
    for message in messages:
        for item in intake.read(message):
            if isinstance(item.event, models.Moved) and item.event.furnace:
                yield item.event.furnace
        intake.replies.clear()
