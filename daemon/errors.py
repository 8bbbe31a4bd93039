"""The errors that users see as one clear message."""


class InputError(Exception):
    """A bad config, file, option or address. The command prints the message and exits with status 2."""


class Refusal(Exception):
    """An event that cannot be accepted. It is stored and answered on the rejected topic, and changes nothing."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field = field
