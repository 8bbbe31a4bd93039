"""Sparkplug B payloads, written byte by byte so that they share nothing with the decoder."""

import struct

INT8, INT16, INT32, INT64, UINT16, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = 1, 2, 3, 4, 6, 9, 10, 11, 12, 19


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def metric(name=None, value=None, *, alias=None, datatype=None, time_s=None, historical=None, quality=None):
    """A value of None is null, and a list holds the members of a template instance."""
    head = field(1, name) + field(2, alias) + field(3, time_s and time_s * 1000) + field(4, datatype)
    head += field(5, historical)
    if quality is not None:
        head += field(9, field(1, "Quality") + field(2, field(1, INT32) + field(3, quality)))
    if value is None:
        return head + field(7, True)
    if isinstance(value, list):
        return head + field(18, b"".join(field(2, member) for member in value))
    if isinstance(value, float):
        return head + (b"\x65" + struct.pack("<f", value) if datatype == FLOAT else b"\x69" + struct.pack("<d", value))
    return head + field(15 if isinstance(value, str) else 11 if datatype == INT64 else 10, value)


def payload(seq, *metrics, time_s=None):
    return field(1, time_s and time_s * 1000) + b"".join(field(2, each) for each in metrics) + field(3, seq)
