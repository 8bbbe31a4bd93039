"""Every failure that leaves this package. A message is one line, names the cause and holds no password."""


class StorageError(Exception):
    """The database could not do what was asked. `passing` says that waiting may mend it, as with an outage."""

    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message)
        self.passing = passing


class Occupied(StorageError):
    """Another process is the writer. With `standby`, wait and try again; without, give up."""

    def __init__(self, message: str, standby: bool = False) -> None:
        super().__init__(message, passing=standby)
        self.standby = standby


class NewerDatabase(StorageError):
    """A later release wrote this database, so this one leaves it untouched."""
