"""Reads the few parts of an MQTT packet that the service uses, and steps over the rest.

paho decodes every MQTT 5 property and drops the connection over some that are legal, such as text with a byte-order
mark. The broker then delivers the same message again, for ever. So no text property is ever decoded here.
"""

from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

NO_SUBSCRIBERS, FIRST_FAILURE, TOO_LARGE = 0x10, 0x80, 0x95  # reason codes

_NUMBERS = {  # a CONNACK's properties that are numbers: bytes, and the name in `Offer`
    0x11: (4, "session_s"),
    0x13: (2, "keepalive_s"),
    0x21: (2, "window"),
    0x22: (2, ""),
    0x24: (1, "qos"),
    0x25: (1, "retains"),
    0x27: (4, "packet_bytes"),
    0x28: (1, ""),
    0x29: (1, ""),
    0x2A: (1, ""),
}
_USER_PROPERTY = 0x26


class Offer(NamedTuple):
    """The terms of the broker's CONNACK. MQTT 3.1.1 states none."""

    session_s: int | None = None
    keepalive_s: int | None = None
    window: int = 65_535
    qos: int = 2
    retains: int = 1
    packet_bytes: int = 268_435_455


def read_length(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """A variable byte integer, and where it ends. Raises IndexError if it is cut short, ValueError if too long."""
    length = 0
    for place in range(4):
        length |= (data[at + place] & 127) << 7 * place
        if data[at + place] < 128:
            return length, at + place + 1
    raise ValueError("a length of more than four bytes")


def skip_properties(body: bytes, at: int) -> int:
    return sum(read_length(body, at))


def read_publish(header: int, body: bytes, *, version_5: bool) -> tuple[bytes, int, bytes]:
    """Its topic, packet id and payload."""
    topic_end = 2 + (body[0] << 8 | body[1])
    end = topic_end + 2 if header & 6 else topic_end
    payload = body[skip_properties(body, end) if version_5 else end :]
    return body[2:topic_end], int.from_bytes(body[topic_end:end]), payload


def read_offer(connack: bytes) -> Offer:
    terms: dict[str, int] = {}
    length, at = read_length(connack, 2) if len(connack) > 2 else (0, 2)
    end = at + length
    while at < end:
        identifier, at = connack[at], at + 1
        if identifier in _NUMBERS:
            size, name = _NUMBERS[identifier]
            terms[name], at = int.from_bytes(connack[at : at + size]), at + size
        else:
            for _ in range(2 if identifier == _USER_PROPERTY else 1):
                at += 2 + int.from_bytes(connack[at : at + 2])
    return Offer(**{name: value for name, value in terms.items() if name})


def reason_text(code: int) -> str:
    """Mosquitto answers a PUBLISH with codes that the specification gives only to DISCONNECT."""
    for packet in (PacketTypes.PUBACK, PacketTypes.DISCONNECT):
        with suppress(KeyError, ValueError):
            return str(ReasonCode(packet, identifier=code)).lower()
    return f"reason code {code:#x}"
