"""`reheatd backup` and `reheatd restore`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigFile


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup to write. It must not exist yet.")],
    config: ConfigFile = None,
) -> None:
    """Copy the database to one file while the service runs.

    The file holds every area as it was at one instant, and restores into SQLite or PostgreSQL.
    """
    import storage
    from daemon.config import load_config

    count = storage.backup(load_config(config).storage.full_url(), file)
    print(f"Backed up {count:,} rows to {file}")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file written by `reheatd backup`.")],
    config: ConfigFile = None,
) -> None:
    """Fill an empty database from a backup.

    The database is the config's storage.url, so this also moves a plant between SQLite and PostgreSQL.
    """
    import storage
    from daemon.config import load_config

    count = storage.restore(file, load_config(config).storage.full_url())
    print(f"Restored {count:,} rows from {file}")
