"""The `reheatd` command. Each subcommand imports what it needs when it runs, so that start-up stays quick."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from daemon.cli import (
    _ask,
    backup,
    check,
    compare,
    demo,
    explain,
    export,
    import_,
    operate,
    replay,
    run,
    schemas,
    simulate,
    solve,
    status,
)
from daemon.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show secrets
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"reheatd {version('reheatd')}")
        raise typer.Exit


@app.callback()
def _reheatd(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Decide which steel ingot goes into the reheating furnace next. Start with `reheatd demo`."""


app.command()(demo.demo)
app.command()(run.run)
app.command()(check.check)
app.command()(solve.solve)
app.command("import")(import_.import_plan)
app.command()(replay.replay)
app.command()(compare.compare)
app.command()(simulate.simulate)
app.command()(status.status)
app.command()(explain.explain)
app.command()(_ask.when)
app.command("what-if")(_ask.what_if)
app.command()(operate.announce)
app.command()(operate.update)
app.command()(operate.hold)
app.command()(operate.release)
app.command()(operate.pin)
app.command()(operate.unpin)
app.command()(operate.cancel)
app.command()(operate.charged)
app.command()(operate.discharged)
app.command()(operate.undo)
app.command()(operate.furnace)
app.command()(operate.mill)
app.command()(export.export)
app.command()(backup.backup)
app.command()(backup.restore)
app.command()(schemas.schemas)


def main() -> None:
    try:
        try:
            app(prog_name="reheatd")
        finally:
            sys.stdout.flush()
    except OSError as error:  # such as a full disk under standard output
        if not isinstance(error, BrokenPipeError):
            print(f"reheatd: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # an orderly exit would try to write the same output again
    except Exception as error:
        from storage import StorageError

        if not isinstance(error, InputError | StorageError):
            raise
        print(f"reheatd: {error}", file=sys.stderr)
        sys.exit(2)
