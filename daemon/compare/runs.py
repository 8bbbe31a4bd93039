"""Replays one log under each policy."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daemon.config import Config, FurnaceConfig
from daemon.engine.ingot import Ingot
from daemon.errors import InputError
from daemon.events import Message, models
from daemon.ledger.intake import Intake
from daemon.replay import Listeners, Mode, Summary, replay
from daemon.replay.reading import LogMessages

RECORDED = "recorded"


@dataclass(frozen=True, slots=True)
class Outcome:
    out_s: float
    late_s: float
    weight: float


@dataclass(frozen=True, slots=True)
class Run:
    name: str
    summary: Summary
    outcomes: list[Outcome]  # in order of discharge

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
    outcomes: list[Outcome] = []

    def keep(ingot: Ingot) -> None:
        if ingot.status == "done" and (stay := ingot.placement):
            outcomes.append(Outcome(stay.out_s, max(0.0, stay.out_s - ingot.spec.due), ingot.spec.weight))

    summary = replay(messages, config, mode=mode, listeners=Listeners(ingot=keep))
    return Run(name, summary, sorted(outcomes, key=lambda outcome: outcome.out_s))


def _as_built(config: Config, messages: Iterable[Message]) -> Config:
    """What happened does not depend on the furnaces being tried out, so every place in the log must exist."""
    furnaces = {furnace.id: FurnaceConfig(id=furnace.id, kind=furnace.kind, slots=1000) for furnace in config.furnaces}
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
