"""The figures of a comparison as people read them, for the table and the report."""

from dataclasses import dataclass

from daemon.compare._doubts import bunching, doubts
from daemon.compare.runs import RECORDED, Run


@dataclass(frozen=True, slots=True)
class Measure:
    key: str
    title: str
    scale: float
    decimals: int
    higher_is_better: bool = False

    def value(self, run: Run) -> float:
        return (run.figures[self.key] or 0) * self.scale

    def text(self, run: Run) -> str:
        return f"{self.value(run):,.{self.decimals}f}"


MEASURES = (
    Measure("weighted_tardiness_s", "Weighted tardiness, h", 1 / 3600, 1),
    Measure("on_time_share", "On time, %", 100, 1, higher_is_better=True),
    Measure("worst_lateness_s", "Worst lateness, h", 1 / 3600, 1),
    Measure("furnace_time_s", "Furnace time, h", 1 / 3600, 0),
    Measure("mean_charge_c", "Mean charge, °C", 1, 0, higher_is_better=True),
    Measure("fuel_gj", "Estimated fuel, GJ", 1, 0),
    Measure("holding_gj", "Of it holding, GJ", 1, 0),
    Measure("soak_s", "Soak time, h", 1 / 3600, 0),
    Measure("mill_idle_s", "Mill idle, h", 1 / 3600, 1),
)
_IF_ANY = ("holding_gj", "soak_s", "mill_idle_s")
_BUNCHED = 0.5


def _shown(runs: list[Run]) -> list[Measure]:
    return [each for each in MEASURES if each.key not in _IF_ANY or any(each.value(run) > 1e-3 for run in runs)]


def _mark(run: Run, runs: list[Run]) -> str:
    """For the figures of a policy that the plant may not be able to match."""
    return "?" if run.name != RECORDED and doubts(runs) else ""


def table(runs: list[Run]) -> list[list[str]]:
    """With its header row."""
    shown = _shown(runs)
    rows = [["Policy", "Ingots", *(measure.title for measure in shown)]]
    for run in runs:
        mark = _mark(run, runs)
        rows.append([run.name, str(run.summary.tally.ingots), *(measure.text(run) + mark for measure in shown)])
    return rows


def caveats(runs: list[Run]) -> list[str]:
    """What a reader must know before comparing the rows."""
    notes, first, last = [], runs[0], runs[-1].summary
    if found := doubts(runs):
        notes += [
            "Figures marked ? are no saving over the recorded row: the config allows what the plant did not do.",
            *found,
        ]
    if first.name == RECORDED:
        notes.append(
            "The recorded row follows the log's charges and discharges, with the plant's real delays. "
            "The policies are simulated, and every one of their orders is carried out on time."
        )
        if first.summary.tally.ingots != last.tally.ingots:
            notes.append(f"The log records the charge of {first.summary.tally.ingots} ingots, not {last.tally.ingots}.")
    elif (close := max(map(bunching, runs))) > _BUNCHED:
        notes.append(
            f"Up to {close:.0%} of the discharges come within a minute of the one before. "
            "Unless a mill can take them so, give the config its takt_s."
        )
    policies = [run for run in runs if run.name != RECORDED]
    if len(policies) > 1 and all(run.outcomes == policies[0].outcomes for run in policies):
        notes.append("Every policy gives the same result: under this config, the log leaves them nothing to choose.")
    if last.tally.holding_gj:
        notes.append(
            "Holding fuel counts only while a furnace has an ingot. One that is kept hot when empty burns more."
        )
    if last.tally.second_heats:
        notes.append(f"Each heating counts as an ingot; {last.tally.second_heats} are second heats.")
    if last.rejected:
        notes.append(f"{last.rejected} events were rejected; `reheatd replay` lists them.")
    if last.left:
        notes.append(f"{last.left} ingots were never charged: held, unschedulable, or announced and never here.")
    return notes
