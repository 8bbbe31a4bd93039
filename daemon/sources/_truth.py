"""How controllers write true, false and "no piece here", which is often as text."""

import re

from jmespath.visitor import TreeInterpreter

_FALSE = re.compile(r"false|off|no|[+-]?(0+[.,]?0*|[.,]0+)(e[+-]0+)?|(2|16)#0+|0x0+")
_TRUE = re.compile(r"true|on|yes|\+?1([.,]0*)?")


def as_boolean(value: object) -> bool | None:
    """None for a value that is neither."""
    text = _text(value)
    return False if _FALSE.fullmatch(text) else True if _TRUE.fullmatch(text) else None


def is_nothing(value: object) -> bool:
    return _text(value) in ("", "null", "none") or as_boolean(value) is False


def same_value(one: object, other: object) -> bool:
    """TRUE, On and 1 are one value, so a gateway that changes its spelling has not changed the tag."""
    return one == other if (truth := as_boolean(one)) is None else truth == as_boolean(other)


class Conditions(TreeInterpreter):  # type: ignore[misc]
    """JMESPath in which `&&`, `||` and `!` take 0 and "FALSE" as false."""

    def is_false(self, value: object) -> bool:
        return is_nothing(value) or value in ([], {})

    _is_false = is_false


def _text(value: object) -> str:
    return "[]" if isinstance(value, list | dict) else str(value).strip().lower()
