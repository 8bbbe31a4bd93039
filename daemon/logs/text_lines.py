"""Logs that are not JSON: mqtt-recorder's CSV, and mosquitto_sub -v."""

import base64
import re

from daemon.logs.record import Record, original_bytes

_FIELD = r'"(?:[^"]|"")*+"|[^",]*+'
_RECORDER_END = r",[012],(?:true|false),([\d.]+),[\d.e+-]+\s*"
_RECORDER_ROW = re.compile(rf"({_FIELD}),({_FIELD}){_RECORDER_END}", re.IGNORECASE)
_RECORDER_TAIL = re.compile(_RECORDER_END + "$", re.IGNORECASE)
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*+(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
_VERBOSE = re.compile(r'([^{"\s][^{"]*?) (?=\ufeff?[{\["])|([^{"\s]+) ')


def ends_recorder_row(line: str) -> bool:
    return _RECORDER_TAIL.search(line[-100:]) is not None


class RecorderRows:
    """A file's payloads are all base64 or all plain, and it does not say which."""

    def __init__(self) -> None:
        self._encoded: bool | None = None

    def read(self, text: str) -> Record:
        row = _RECORDER_ROW.fullmatch(text)
        if not row:
            raise ValueError("is cut short, or is not mqtt-recorder's topic, payload, qos, retain, time and delay")
        topic, payload = (cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in (row[1], row[2]))
        if not _BASE64.fullmatch(payload):
            self._encoded = bool(self._encoded)
        elif self._encoded is not False:
            data = base64.b64decode(payload)
            self._encoded = self._encoded or topic.startswith("spBv1.0/") or data.startswith(b'{"') or None
            if self._encoded or payload.endswith("=") or (data.isascii() and data.decode().isprintable()):
                return Record(topic, data, row[3])
        return Record(topic, original_bytes(payload), row[3])


def read_verbose(text: str) -> Record:
    """`topic payload`. A topic may hold spaces if the payload is JSON."""
    start = _VERBOSE.match(text)
    if not start:
        raise ValueError("is not a log line")
    payload = text[start.end() :].rstrip("\r\n")
    return Record(start[1] or start[2], b"" if payload == "(null)" else original_bytes(payload), None)
