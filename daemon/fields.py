"""Field types shared by events and config, tolerant of how gateways and people write values."""

import re
import unicodedata
from datetime import UTC
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema
from pydantic_core import ErrorDetails

from daemon.errors import quoted
from daemon.times import parse_time

MAX_ID_LENGTH = 128
MAX_HEAT_S = 30 * 86_400.0

_SHAPE_WORDS = {"ingot": "round", "cylinder": "round", "bloom": "square", "billet": "square", "plate": "slab"}


def unpadded(text: str) -> str:
    """A PLC's strings have a fixed length, and are filled up with NULs or spaces."""
    return text.rstrip("\0 \t\r\n").strip()


def read_name(value: object) -> str:
    """An id as text. Numbers are welcome, and 17, 17.0 and "17" name the same thing."""
    if type(value) is str and 0 < len(value) <= MAX_ID_LENGTH and value.isprintable() and value == value.strip():
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be text or a whole number")
    text = unpadded(str(value))
    if not text:
        raise ValueError("is empty")
    if len(text) > MAX_ID_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_ID_LENGTH} characters")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text):
        raise ValueError("contains a control character or broken Unicode")
    return text


def plain_number(value: object) -> object:
    """Text such as 812,5 gets a decimal point. 1,234 does not, as its comma may part thousands."""
    if value is True or value is False:
        raise ValueError("must be a number, not true or false")
    if not isinstance(value, str):
        return value
    text = unpadded(value).replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{quoted(text)} is ambiguous: the comma may mark decimals or thousands; send a plain number")
    return text.replace(",", ".") if re.fullmatch(r"[+-]?\d+,\d+", text) else text


def _time(value: object, info: ValidationInfo) -> float:
    context = info.context or {}
    return parse_time(value, context.get("zone", UTC), context.get("date_order"))


def word(value: object) -> object:
    """A keyword in any case."""
    return unpadded(value).lower() if isinstance(value, str) else value


def _shape(value: object) -> object:
    value = word(value)
    return _SHAPE_WORDS.get(value, value) if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(read_name), WithJsonSchema({"type": ["string", "integer"], "maxLength": 128})]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(plain_number)]
Count = Annotated[int, BeforeValidator(plain_number)]
Time = Annotated[float, BeforeValidator(_time), WithJsonSchema({"type": ["string", "number"]})]
Shape = Annotated[Literal["slab", "round", "square"], BeforeValidator(_shape)]
Thickness = Annotated[Number, Field(ge=20, le=3000)]
Mass = Annotated[Number, Field(gt=0, le=1e6)]
HeatingTime = Annotated[Number, Field(gt=0, le=MAX_HEAT_S)]


def cause(error: ErrorDetails, *, show_value: bool = True) -> str:
    """One of pydantic's errors in the product's words."""
    if error["type"] == "missing":
        return "is required"
    if error["type"] == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if error["type"] == "too_short" and not error["input"]:
        return "must not be empty"
    if error["type"] == "model_type":
        return "must be one table" if isinstance(error["input"], list) else "must be a table"
    text = error["msg"].replace("Input should", "must", 1).split(", unable to")[0]
    value = error["input"]
    if show_value and (isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 1e30)):
        text += f", not {quoted(value)}"
    return text
