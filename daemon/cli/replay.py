"""`reheatd replay`."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli.options import AsJson, ConfigFile, Strict, check_policy
from daemon.errors import InputError, quoted
from daemon.tables.write import TABLE_SUFFIXES, check_output
from daemon.times import duration, iso, parse_time

if TYPE_CHECKING:
    from daemon.config import Config
    from daemon.engine.outputs import Rejection
    from daemon.replay import Summary
    from daemon.replay._history import History

_SHOWN = 20
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def replay(
    log: Annotated[Path | None, typer.Argument(metavar="LOG", help="The log; - is standard input.")] = None,
    config: ConfigFile = None,
    policy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ieda, fifo, edd, hottest, atc or cooling. Default: the config's."),
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the orders here, one a line; - is standard output.")
    ] = None,
    as_json: AsJson = False,
    strict: Strict = False,
    what_if: Annotated[
        bool | None,
        typer.Option(
            "--what-if/--follow",
            help="Pass over the recorded charges and discharges, or follow them. "
            "Default: follow, unless --policy differs from the config's.",
            show_default=False,
        ),
    ] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send the log to the config's broker instead.")] = False,
    speed: Annotated[float, typer.Option(help="With --publish: how many times faster than recorded.")] = 1.0,
    verify: Annotated[
        bool, typer.Option("--verify", help="Take no log: reproduce the orders recorded in the config's database.")
    ] = False,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="With --verify: start near this time.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="With --verify: stop at this time.")] = None,
    ingots: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each visit of each ingot: .csv or .xlsx.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the furnaces, loads and mill: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Run a logged stream through the engine on a virtual clock.

    It needs no broker, leaves the live database alone, and gives the same orders every time.
    """
    from daemon.config import load_config

    settings = load_config(config)
    if (verify or publish) and (ingots or plot):
        raise InputError("--ingots and --plot do not go with --verify or --publish")
    if verify:
        if log or publish or policy or orders:
            raise InputError("--verify reads the database; it takes no LOG, --publish, --policy or --orders")
        _verify(settings, since, until, as_json)
    elif log is None:
        raise InputError("name a LOG to replay, or use --verify")
    elif since or until:
        raise InputError("--since and --until go with --verify")
    elif publish:
        if policy or orders or not 0 < speed < math.inf:
            raise InputError("--publish needs a --speed above 0, and takes no --policy or --orders")
        _publish(log, settings, speed, strict)
    else:
        for option, output, suffixes in (
            ("--orders", orders, ()),
            ("--ingots", ingots, TABLE_SUFFIXES),
            ("--plot", plot, _PLOT_SUFFIXES),
        ):
            if (
                output
                and output.exists()
                and any(path and path.exists() and output.samefile(path) for path in (log, config))
            ):
                raise InputError(f"{option} names the log or the config, and would overwrite it")
            if output and suffixes:
                check_output(output, suffixes)
        chosen = check_policy("--policy", policy) if policy is not None else settings.planning.policy
        what_if = chosen != settings.planning.policy if what_if is None else what_if
        _replay(log, settings.with_planning(policy=chosen), orders, as_json, strict, what_if, ingots, plot)


def _replay(
    log: Path,
    config: "Config",
    orders: Path | None,
    as_json: bool,
    strict: bool,
    what_if: bool,
    ingots: Path | None,
    plot: Path | None,
) -> None:
    from daemon import replay as replaying
    from daemon.replay._history import History
    from daemon.replay._table import write_visits
    from daemon.replay.reading import LogMessages

    shown, history = 0, History(config, brief=not (ingots or plot))

    def show(rejection: "Rejection") -> None:
        nonlocal shown
        if (shown := shown + 1) <= _SHOWN:
            print(f"rejected at {rejection.at} on {quoted(rejection.topic, 200)}: {rejection.reason}", file=sys.stderr)

    with ExitStack() as stack:
        write = stack.enter_context(_line_writer(orders)) if orders else None
        messages = stack.enter_context(LogMessages(log, config, strict=strict))
        listeners = replaying.Listeners(
            order=(lambda order: write(order.line())) if write else None, rejection=show, ingot=history.add
        )
        mode: replaying.Mode = "what_if" if what_if else "follow"
        summary = replaying.replay(history.hear(messages), config, mode=mode, listeners=listeners, read_ahead=True)
        if summary.passed_over and not summary.events + summary.rejected + summary.floor_events:
            wanted = f"{config.mqtt.prefix}/events/ or a configured source"
            raise InputError(f"no message in {log} is for this config: none has a topic of {wanted}")
    if summary.backdated:
        cause = "they count as received at that later time, so sort the log or correct the line that runs ahead"
        print(
            f"{log}: {summary.backdated} messages are over an hour older than a line before them; {cause}",
            file=sys.stderr,
        )
    if ingots:
        write_visits(ingots, history)
    if plot:
        from daemon.replay._chart import draw_history

        draw_history(
            plot,
            history,
            f"Simulated under {config.planning.policy}" if what_if or not summary.floor_events else "Replayed",
        )
    _report(summary, config, messages.bad_lines, history, as_json)


@contextmanager
def _line_writer(path: Path) -> Iterator[Callable[[str], object]]:
    """A failed replay leaves an earlier file as it was."""
    if str(path) == "-":
        yield print
        return
    in_place = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if in_place else path.with_name(path.name + ".part")
    try:
        with draft.open("w", encoding="utf-8") as file:
            yield lambda line: file.write(line + "\n")
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()


def _report(summary: "Summary", config: "Config", bad_lines: int, history: "History", as_json: bool) -> None:
    tally, idle_s, loads = summary.tally, history.mill_idle_s(), len({visit.load for visit in history.visits} - {None})
    if as_json:
        result = {
            "policy": config.planning.policy,
            "ingots": tally.ingots,
            "never_charged": summary.left,
            "events": summary.events,
            "rejected": summary.rejected,
            "repeats": summary.repeats,
            "passed_over": summary.passed_over,
            "bad_lines": bad_lines,
            "orders": summary.orders,
            "plans": summary.plans,
            "weighted_tardiness_s": tally.weighted_tardiness_s,
            "furnace_time_s": tally.furnace_time_s,
            "on_time_share": tally.on_time_share,
            "worst_lateness_s": tally.worst_lateness_s,
            "worst_wait_s": tally.worst_wait_s,
            "mean_charge_c": tally.mean_charge_c,
            "fuel_gj": tally.fuel_gj,
            "holding_gj": tally.holding_gj,
            "soak_s": tally.soak_s,
            "mill_idle_s": idle_s,
            "second_heats": tally.second_heats,
            "loads": loads,
            "alarms": dict(+summary.alarms),
        }
        print(json.dumps(result))
        return
    rows = {
        "Policy": config.planning.policy,
        "Events": f"{summary.events} accepted, {summary.rejected} rejected, {summary.repeats} repeated",
        "Not used": f"{bad_lines} bad lines, {summary.passed_over} messages passed over",
        "Ingots": f"{tally.ingots} heated, {tally.on_time} of them on time; {summary.left} never charged",
        "Second heats": tally.second_heats and f"{tally.second_heats} of those",
        "Loads": loads,
        "Weighted tardiness": f"{tally.weighted_tardiness_s / 3600:.1f} h",
        "Worst lateness": duration(tally.worst_lateness_s),
        "Furnace time": f"{tally.furnace_time_s / 3600:.1f} h",
        "Soak time": tally.soak_s >= 1 and f"{tally.soak_s / 3600:.1f} h of that, after being ready",
        "Mill idle": idle_s is not None and f"{idle_s / 3600:.1f} h",
        "Estimated fuel": f"{tally.fuel_gj:.0f} GJ"
        + (f", {tally.holding_gj:.0f} of them for holding" if tally.holding_gj else ""),
        "Alarms": ", ".join(f"{count} {kind}" for kind, count in (+summary.alarms).items()) or "none",
    }
    for name, value in rows.items():
        if value:
            print(f"{name:20}{value}")


def _publish(log: Path, config: "Config", speed: float, strict: bool) -> None:
    from daemon.replay.publish import publish
    from daemon.replay.reading import LogMessages

    with LogMessages(log, config, strict=strict) as messages:
        sent = publish(messages, config, speed)
    print(f"Published {sent} events under {config.mqtt.prefix}/events/.")


def _verify(config: "Config", since: str | None, until: str | None, as_json: bool) -> None:
    from importlib.metadata import version

    from daemon.ledger import open_reader
    from daemon.replay.verify import verify

    span = []
    for option, text, default in (("--since", since, 0.0), ("--until", until, math.inf)):
        try:
            span.append(default if text is None else parse_time(text, config.zone, config.date_order))
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    with open_reader(config) as reader:
        verdict = verify(reader, span[0], span[1])
    if not verdict.releases:
        raise InputError(f"the journal holds nothing for the prefix {config.mqtt.prefix} in that time")
    if as_json:
        result = {
            "verified": not (verdict.differences or verdict.skipped),
            "orders": verdict.orders,
            "plans": verdict.plans,
            "events": verdict.events,
            "differences": verdict.differences,
        }
        skipped = [{"release": release, "from": iso(a), "until": iso(b)} for release, a, b in verdict.skipped]
        print(json.dumps(result | ({"other_releases": skipped} if skipped else {})))
    else:
        if (ours := version("reheatd")) in verdict.releases:
            print(f"Reproduced {verdict.orders} orders from {verdict.events} events and {verdict.plans} plans.")
        for difference in verdict.differences:
            print(f"Difference: {difference}")
        for release, from_s, until_s in verdict.skipped:
            print(
                f"Not checked: the journal from {iso(from_s)} to {iso(until_s)} is from another release, {release}. "
                f"This is {ours}, which may decide differently; verify that part with {release}."
            )
    if verdict.differences or verdict.skipped:
        raise typer.Exit(1 if verdict.differences else 2)
