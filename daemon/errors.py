"""The errors that users see as one clear message."""

import json


class InputError(Exception):
    """A bad config, file, option or address. The command prints the message and exits with status 2."""


class Refusal(Exception):
    """An event that cannot be accepted. It is stored and answered on the rejected topic, and changes nothing."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field = field


def quoted(value: object, longest: int = 40) -> str:
    """A user's value for a message: short, printable, and as the user would write it rather than as Python does."""
    if value is None or isinstance(value, bool | list | dict):
        text = json.dumps(value, ensure_ascii=False, default=str)
    else:
        text = str(value)
    shown = "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text[:longest])
    shown += "..." * (len(text) > longest)
    return f"'{shown}'" if isinstance(value, str) else shown
