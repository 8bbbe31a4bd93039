"""A schedule as a Gantt chart."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from daemon.tables.write import write_whole
from scheduler import Job, Result

_ROW_EACH = 60  # more jobs than this share their machine's row
_ON_TIME, _LATE, _INK = "#3b7ea1", "#d1603d", "#222222"
_ADDED = 0.45  # the opacity of the time that waiting added
_STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}


def draw_gantt(path: Path, jobs: list[Job], result: Result) -> None:
    """The format follows the name's ending."""
    by_id, machines = {job.id: job for job in jobs}, max(placement.machine for placement in result.schedule)
    row_each = len(jobs) <= _ROW_EACH
    placements = sorted(result.schedule, key=lambda placement: (placement.machine, placement.start))
    rows = list(range(len(jobs))) if row_each else [placement.machine - 1 for placement in placements]
    height = min(18.0, 1.7 + (0.24 * len(jobs) if row_each else 0.55 * machines))
    file, end = io.BytesIO(), max(placement.end for placement in placements) or 1.0
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]  # about missing glyphs
        figure = Figure(figsize=(11, max(2.4, height)), dpi=130, layout="constrained")
        axes = figure.subplots()
        colours = [_LATE if p.end > by_id[p.id].due else _ON_TIME for p in placements]
        starts, lengths = [p.start for p in placements], [p.end - p.start for p in placements]
        base = [min(by_id[p.id].processing, p.end - p.start) for p in placements]
        style: dict[str, Any] = {
            "left": starts,
            "color": colours,
            "edgecolor": "white",
            "linewidth": 0.5 if len(jobs) < 300 else 0,
        }
        axes.barh(rows, lengths, 0.72, alpha=_ADDED, **style)
        axes.barh(rows, base, 0.72, **style)
        legend = [Patch(color=_ON_TIME, label="on time"), Patch(color=_LATE, label="late")]
        if any(length > 1.000001 * least for length, least in zip(lengths, base, strict=True)):
            legend.append(Patch(color="#777777", alpha=_ADDED, linewidth=0, label="pale: time added by waiting"))
        marks = []
        if row_each:
            axes.set_yticks(rows, [_short(placement.id, 24) for placement in placements])
            axes.scatter([by_id[p.id].due for p in placements], rows, s=18, c=_INK, marker="D", zorder=3, linewidths=0)
            marks = [Line2D([], [], color=_INK, marker="D", markersize=4, linestyle="", label="due")]
            if machines > 1:
                _mark_machines(axes, [placement.machine for placement in placements])
        else:
            labelled = range(0, machines, 1 + machines // 60)
            axes.set_yticks(labelled, [f"Machine {row + 1}" for row in labelled])
            for row, placement, length in zip(rows, placements, base, strict=True):
                if length > end / 80 and machines <= 30:
                    middle, label = placement.start + length / 2, _short(placement.id, 7)
                    axes.text(middle, row, label, rotation=90, ha="center", va="center", size=6, color="white")
        axes.set(xlim=(0, 1.02 * end), ylim=(max(rows) + 0.6, -0.6), xlabel="Time", axisbelow=True)
        axes.grid(axis="x", color="#e3e3e3")
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        late = f"{colours.count(_LATE)} of {len(jobs)} jobs late"
        axes.set_title(f"Weighted tardiness {result.tardiness:,.7g} ({result.status}), {late}", loc="left")
        figure.legend(handles=[*legend, *marks], loc="outside lower center", ncols=4, frameon=False)
        figure.savefig(file, format=path.suffix[1:].lower())
    write_whole(path, file.getvalue())


def _mark_machines(axes: Axes, machine_of_row: list[int]) -> None:
    for machine in dict.fromkeys(machine_of_row):
        first, count = machine_of_row.index(machine), machine_of_row.count(machine)
        if first:
            axes.axhline(first - 0.5, color="#999999", linewidth=0.6)
        axes.text(
            1.005, first + (count - 1) / 2, f"Machine {machine}", transform=axes.get_yaxis_transform(), va="center"
        )


def _short(name: str, length: int) -> str:
    return name if len(name) <= length else "…" + name[1 - length :]
