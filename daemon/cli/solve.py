"""`reheatd solve`."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli.options import AsJson
from daemon.cli.table_options import Columns, DecimalMark, Encoding, SheetName, chosen_columns, note
from daemon.errors import InputError
from daemon.tables.sheet import Options
from daemon.tables.write import TABLE_SUFFIXES, check_output, write_table

if TYPE_CHECKING:
    from scheduler import Result

_HEADER = ("position", "id", "machine", "start", "end", "due", "weighted_tardiness")
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, JSON or a workbook; - is standard input.")],
    machines: Annotated[int, typer.Option(min=1, metavar="M", help="Identical parallel machines.")] = 1,
    rate: Annotated[float | None, typer.Option(metavar="B", help="The rate of jobs that give none.")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="ieda, paper, edd, spt, nbr, mip or exact.")] = "ieda",
    seconds: Annotated[float | None, typer.Option(metavar="S", help="How long to search.")] = None,
    generations: Annotated[
        int | None, typer.Option(metavar="N", help="In place of --seconds: the same seed then gives the same result.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the search.")] = 0,
    as_json: AsJson = False,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the schedule as .csv or .xlsx.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    column: Columns = None,
) -> None:
    """Order one list of jobs for the least total weighted tardiness.

    The columns are id, processing and due, and optionally weight, release, rate and cap.
    """
    import scheduler
    from daemon.tables.jobs import read_jobs

    if rate is not None and not 0 <= rate < math.inf:
        raise InputError(f"--rate must be a finite number, 0 or more, not {rate}")
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, _PLOT_SUFFIXES)):
        if path:
            check_output(path, suffixes)
            if path.exists() and file.exists() and path.samefile(file):
                raise InputError(f"{path} is the job list itself, which would be overwritten")
    jobs = read_jobs(file, Options(encoding, decimal, None, sheet, chosen_columns(column)), note, rate)
    try:
        result = scheduler.solve(jobs, machines, method.lower(), seconds, seed, generations=generations)
    except ValueError as error:
        raise InputError(str(error)) from None
    due = {job.id: job.due for job in jobs}
    rows = [(k, p.id, p.machine, p.start, p.end, due[p.id], p.tardiness) for k, p in enumerate(result.schedule, 1)]
    if output:
        write_table(output, _HEADER, rows)
    if plot:
        from daemon.tables.gantt import draw_gantt

        draw_gantt(plot, jobs, result)
    if as_json:
        summary = {"order": result.order, "tardiness": result.tardiness, "status": result.status, "bound": result.bound}
        print(json.dumps(summary | {"schedule": [placement._asdict() for placement in result.schedule]}))
    else:
        _show([_HEADER, *([_text(cell) for cell in row] for row in rows)], result)


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.2f}".removesuffix(".00") if 1 <= abs(cell) < 1e15 else f"{cell:.4g}"


def _show(lines: list[Sequence[str]], result: "Result") -> None:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, _HEADER, strict=True)
        print("  ".join(cell.ljust(width) if name == "id" else cell.rjust(width) for cell, width, name in cells))
    bound = f"; no order is below {_text(result.bound)}" if result.status != "optimal" and result.bound else ""
    print(f"\nTotal weighted tardiness {_text(result.tardiness)} ({result.status}{bound})")
