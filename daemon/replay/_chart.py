"""A replay as a Gantt chart: a row for each slot, a frame round each load, and a row for the mill."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from daemon.replay._history import History, Visit
from daemon.tables.gantt import _INK, _LATE, _ON_TIME, _STYLE
from daemon.tables.write import write_whole

_DAY_S = 86_400  # matplotlib counts days since 1970
_MILL_ROWS = 2  # its height, for every 40 slots
_EDGE: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.2}
_LOOKS: dict[str, dict[str, Any]] = {
    "stopped or off shift": {"facecolor": "#dddddd"},
    "on time": {"facecolor": _ON_TIME},
    "late": {"facecolor": _LATE},
    "ready, and waiting": {"facecolor": "#e9c46a"},
    "second heat": {"facecolor": "none", "edgecolor": "white", "hatch": "////", "linewidth": 0},
    "load": {"facecolor": "none", "edgecolor": _INK, "linewidth": 0.7},
}

_Box = tuple[float, float, float, float]  # from, until, top and bottom


def draw_history(path: Path, history: History, title: str) -> None:
    """The format follows the name's ending."""
    drawn, zone = history.drawn, history.config.zone
    bands = _bands(history, drawn)
    boxes = _boxes(history, drawn, bands) if drawn else {}
    rows, file = max(bottom for _, bottom in bands.values()), io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]  # about missing glyphs
        figure = Figure(figsize=(13, min(12.0, 2.4 + 0.11 * rows)), dpi=130, layout="constrained")
        axes = figure.subplots()
        for label, look in _LOOKS.items():
            _add(axes, boxes.get(label, ()), look)
        axes.autoscale_view()
        axes.set_yticks([sum(band) / 2 for band in bands.values()], [name or "Mill" for name in bands])
        locator = AutoDateLocator(tz=zone)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, tz=zone))
        axes.set(ylim=(rows + 0.5, -0.5), xlabel=history.config.timezone, xmargin=0.01)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.set_title(f"{title}: {sum(visit.late_s > 0 for visit in drawn)} of {len(drawn)} heats late", loc="left")
        looks = _LOOKS | {"second heat": _LOOKS["second heat"] | {"facecolor": _ON_TIME}}
        legend = [Patch(label=label, **look) for label, look in looks.items() if boxes.get(label)]
        figure.legend(handles=legend, loc="outside lower center", ncols=len(looks), frameon=False)
        figure.savefig(file, format=path.suffix[1:].lower())
    write_whole(path, file.getvalue())


def _bands(history: History, drawn: list[Visit]) -> dict[str | None, tuple[int, int]]:
    """The rows of each furnace, and under None those of the mill."""
    slots: dict[str | None, int] = {furnace.id: furnace.slots for furnace in history.config.furnaces}
    if history.config.mill.shifts or history.stops(None) or any(visit.mill_s for visit in drawn):
        slots[None] = _MILL_ROWS * (1 + sum(slots.values()) // 40)
    bands, top = {}, 0
    for name, count in slots.items():
        bands[name], top = (top, top + count), top + count + 1
    return bands


def _boxes(history: History, drawn: list[Visit], bands: dict[str | None, tuple[int, int]]) -> dict[str, list[_Box]]:
    boxes: dict[str, list[_Box]] = defaultdict(list)
    loads: dict[str, list[Visit]] = defaultdict(list)
    for visit in drawn:
        top, heated_s = bands[visit.furnace][0] + (visit.slot or 1) - 1, min(visit.ready_s, visit.out_s)
        row, colour = (top + 0.1, top + 0.9), "late" if visit.late_s else "on time"
        boxes[colour].append((visit.start_s, heated_s, *row))
        if heated_s < visit.out_s:
            boxes["ready, and waiting"].append((heated_s, visit.out_s, *row))
        if visit.visit > 1:
            boxes["second heat"].append((visit.start_s, heated_s, *row))
        if visit.mill_s:
            boxes[colour].append((visit.out_s, visit.out_s + visit.mill_s, *bands[None]))
        if visit.load:
            loads[visit.load].append(visit)
    for load in loads.values():
        boxes["load"].append((min(each.start_s for each in load), load[-1].out_s, *bands[load[0].furnace]))
    from_s, until_s = min(visit.start_s for visit in drawn), drawn[-1].out_s
    for name, band in bands.items():
        stops = history.stops(name) if name else history.mill_standing(from_s, until_s)
        seen = ((max(a, from_s), min(b, until_s)) for a, b in stops)
        boxes["stopped or off shift"] += [(a, b, *band) for a, b in seen if a < b]
    return boxes


def _add(axes: Axes, boxes: Iterable[_Box], look: dict[str, Any]) -> None:
    corners = [[(x / _DAY_S, y) for x, y in ((a, up), (b, up), (b, down), (a, down))] for a, b, up, down in boxes]
    if corners:
        axes.add_collection(PolyCollection(corners, **(_EDGE | look)))
