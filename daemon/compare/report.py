"""One HTML file that needs nothing else: the table and plots of a comparison."""

import io
from datetime import datetime
from html import escape
from itertools import accumulate

from matplotlib import rc_context
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from daemon.compare.measures import _mark, _shown, caveats, table
from daemon.compare.runs import RECORDED, Run
from daemon.config import Config

_COLOURS = {"ieda": "#d9640a", RECORDED: "#111111", "atc": "#2b6cb0", "edd": "#2f855a", "hottest": "#97266d"}
_DASHES = {"ieda": "-", RECORDED: "-", "atc": "--", "edd": "-.", "hottest": (0, (5, 1, 1, 1, 1, 1))}
_PLOT_STYLE = {"axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "reheatd", "font.size": 10}
_CSS = """
body { max-width: 1040px; margin: 2em auto; padding: 0 1em; font: 16px/1.5 system-ui, sans-serif; color: #1a202c }
h1 { margin-bottom: 0; overflow-wrap: anywhere } h2 { margin-top: 1.8em; font-size: 1.15em }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .4em .7em; border-bottom: 1px solid #d5dbe3; text-align: right }
th { font-size: .85em; color: #4a5568 } td:first-child, th:first-child { text-align: left }
.ieda { background: #fff3e8; font-weight: 600 } .note { color: #4a5568; font-size: .9em }
svg { width: 100%; height: auto }
"""


def report(runs: list[Run], title: str, config: Config) -> str:
    header, *rows = table(runs)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(f'<tr class="{row[0]}">' + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    plant = ", ".join(f"{furnace.id} ({furnace.slots} slots)" for furnace in config.furnaces)
    plant += ", with no mill" if runs[-1].mill_idle_s is None else ", with a mill"
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in caveats(runs))
    with rc_context(_PLOT_STYLE):  # type: ignore[arg-type]
        bars, lines = _svg(_bars(runs)), _svg(_lines(runs, config))
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Policies on {escape(title)}</title><style>{_CSS}</style>
<h1>Policies on {escape(title)}</h1>
<p class="note">Simulated by reheatd for {escape(plant)}.</p>
<table><tr>{head}</tr>{body}</table>{notes}
<h2>Side by side</h2>{bars}
<h2>When the tardiness arose, and how it is shared out</h2>{lines}
<p class="note">Tardiness is each ingot's priority times the time by which it left the furnace late. Fuel is estimated
at {config.fuel.gj_per_t_per_100c:g} GJ a tonne for each 100 °C of heating, plus the furnaces' holding fuel.
Soak time is spent in a furnace after being ready. The mill is idle while it could work and has no ingot, from the first
arrival to its last pass. An ingot that brings its own heating curve
has a notional temperature. One log is one sample: the policies may rank differently on another.</p></html>
"""


def _bars(runs: list[Run]) -> Figure:
    shown = _shown(runs)
    rows = -(-len(shown) // 3)
    figure = Figure(figsize=(11, rows * (0.7 + 0.35 * len(runs))), layout="constrained")
    colours = [_COLOURS[run.name] if run.name in ("ieda", RECORDED) else "#a0aec0" for run in runs]
    for place, measure in enumerate(shown, 1):
        axes = figure.add_subplot(rows, 3, place)
        bars = axes.barh([run.name for run in runs], [measure.value(run) for run in runs], color=colours)
        axes.bar_label(bars, [measure.text(run) + _mark(run, runs) for run in runs], padding=3)
        axes.set_title(
            f"{measure.title} ({'more' if measure.higher_is_better else 'less'} is better)", loc="left", size=10
        )
        axes.set_xticks([])
        axes.spines["bottom"].set_visible(False)
        axes.margins(x=0.22)
        axes.invert_yaxis()
    return figure


def _lines(runs: list[Run], config: Config) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    growth, spread = figure.subplots(1, 2)
    for run in runs:
        style = {"color": _COLOURS.get(run.name, "#718096"), "linestyle": _DASHES.get(run.name, ":"), "label": run.name}
        times = [datetime.fromtimestamp(outcome.out_s, config.zone) for outcome in run.outcomes]
        growth.plot(times, list(accumulate(o.weight * o.late_s / 3600 for o in run.outcomes)), **style)
        late_h = sorted(outcome.late_s / 3600 for outcome in run.outcomes)
        spread.step(late_h, [100 * (1 - (k + 1) / len(late_h)) for k in range(len(late_h))], where="post", **style)
    locator = AutoDateLocator(tz=config.zone, minticks=3, maxticks=8)
    growth.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, tz=config.zone))
    growth.set(ylabel="Weighted tardiness so far, h", xlabel=config.timezone)
    spread.set(ylabel="Ingots later than this, %", xlabel="Lateness, h")
    spread.legend(frameon=False)
    return figure


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return text.getvalue()[text.getvalue().index("<svg") :]
