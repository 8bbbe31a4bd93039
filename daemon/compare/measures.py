"""The figures of a comparison as people read them, for the table and the report."""

from dataclasses import dataclass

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
)


def table(runs: list[Run]) -> list[list[str]]:
    """With its header row."""
    rows = [[run.name, str(run.summary.tally.ingots), *(measure.text(run) for measure in MEASURES)] for run in runs]
    return [["Policy", "Ingots", *(measure.title for measure in MEASURES)], *rows]


def caveats(runs: list[Run]) -> list[str]:
    """What a reader must know before comparing the rows."""
    notes, first, last = [], runs[0], runs[-1].summary
    if first.name == RECORDED:
        notes.append(
            "The recorded row follows the log's charges and discharges, with the plant's real delays. "
            "The policies are simulated, and every one of their orders is carried out on time."
        )
        if first.summary.tally.ingots != last.tally.ingots:
            notes.append(f"The log records the charge of {first.summary.tally.ingots} ingots, not {last.tally.ingots}.")
    if last.rejected:
        notes.append(f"{last.rejected} events were rejected; `reheatd replay` lists them.")
    if last.left:
        notes.append(f"{last.left} ingots were never charged: held, unschedulable, or announced and never here.")
    return notes
