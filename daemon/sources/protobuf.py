"""The parts of a Sparkplug B payload that the service uses, by their field numbers in the specification."""

import struct
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from daemon.errors import Refusal

_VALUES = ("uint32 int_value", "uint64 long_value", "float float_value", "double double_value", "bool boolean_value")
_VALUES_AND_TEXT = (*_VALUES, "bytes string_value")

# Text is declared as bytes, so that one badly encoded name cannot spoil a whole payload.
_MESSAGES = {
    "Payload": {1: "uint64 timestamp", 2: "Metric[] metrics", 3: "uint64 seq", 4: "bytes uuid", 5: "bytes body"},
    "Metric": {
        1: "bytes name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        5: "bool is_historical",
        7: "bool is_null",
        9: "PropertySet properties",
        **dict(enumerate(_VALUES_AND_TEXT, start=10)),
        18: "Template template_value",
    },
    "PropertySet": {1: "bytes[] keys", 2: "PropertyValue[] values"},
    "PropertyValue": {1: "uint32 type", 2: "bool is_null", **dict(enumerate(_VALUES_AND_TEXT, start=3))},
    "Template": {2: "Metric[] metrics", 5: "bool is_definition"},
}
_VALUE_FIELDS = [declaration.split()[1] for declaration in _VALUES_AND_TEXT]
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_BOOLEAN = 11
_COMPRESSED = b"SPBV1.0_COMPRESSED"  # the uuid of an envelope, as Eclipse Tahu writes it
_ZLIB_OR_GZIP, _RAW_DEFLATE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS


@cache
def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug", syntax="proto2")
    kinds = descriptor_pb2.FieldDescriptorProto
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, declaration in fields.items():
            kind, name = declaration.split()
            label = kinds.LABEL_REPEATED if kind.endswith("[]") else kinds.LABEL_OPTIONAL
            field, kind = message.field.add(name=name, number=number, label=label), kind.removesuffix("[]")
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


def decode(data: bytes, limit_bytes: int = 262_144) -> Any:
    """A compressed payload is inflated, to `limit_bytes` at most."""
    payload = _parse(data)
    if payload.uuid != _COMPRESSED:
        return payload
    inner = _parse(_inflate(payload.body, limit_bytes))
    if inner.uuid == _COMPRESSED:
        raise Refusal("payload", "is compressed twice")
    for name in ("seq", "timestamp"):  # some nodes put them on the envelope alone
        if payload.HasField(name) and not inner.HasField(name):
            setattr(inner, name, getattr(payload, name))
    return inner


def _parse(data: bytes) -> Any:
    try:
        return _payload_class().FromString(data)
    except DecodeError:
        raise Refusal("payload", "is not a Sparkplug B protobuf message") from None


def _inflate(body: bytes, limit_bytes: int) -> bytes:
    for form in (_ZLIB_OR_GZIP, _RAW_DEFLATE):
        with suppress(zlib.error):
            inflater = zlib.decompressobj(form)
            data = inflater.decompress(body, limit_bytes + 1)
            if len(data) > limit_bytes:
                break
            if inflater.eof:
                return data
    else:
        raise Refusal("payload", "is marked as compressed, but its body is not whole DEFLATE or GZIP data")
    raise Refusal("payload", f"inflates beyond the limit of {limit_bytes} bytes")


def optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")


def value_of(holder: Any, datatype: int) -> bool | int | float | str | None:
    """The value of a metric or property; None if it is null or no single value."""
    field = next((name for name in _VALUE_FIELDS if holder.HasField(name)), None)
    if holder.is_null or field is None:
        return None
    value: bool | int | float | bytes = getattr(holder, field)
    if isinstance(value, bytes):
        return text(value)
    if isinstance(value, float):
        return _shortest(value) if field == "float_value" else value
    if bits := _SIGNED_BITS.get(datatype):
        # Nodes send two's complement, some in the type's own width and some in the field's.
        half = 1 << (bits - 1)
        return (value + half) % (2 * half) - half
    return value


def rebirth_request(time_s: float) -> bytes:
    """An NCMD payload. It names the metric, as the specification allows it no alias, and has no seq."""
    time_ms = round(time_s * 1000)
    payload = _payload_class()(timestamp=time_ms)
    payload.metrics.add(name=b"Node Control/Rebirth", timestamp=time_ms, datatype=_BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


def _shortest(single: float) -> float:
    """812.3 for the 32-bit float that widens to 812.2999877929688."""
    for digits in (6, 7, 8):
        short = float(f"{single:.{digits}g}")
        if abs(short) < 3.4e38 and struct.unpack("f", struct.pack("f", short))[0] == single:
            return short
    return single
