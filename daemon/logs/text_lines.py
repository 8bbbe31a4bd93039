"""Logs that are not JSON: mqtt-recorder's CSV, and mosquitto_sub's topic and payload, perhaps after a time."""

import base64
import re

from daemon.logs.record import Record, original_bytes

# A spreadsheet that has saved the file again may have changed its separator, quotes and decimal mark.
_RECORDER_TAIL = re.compile(
    r'([,;\t]) ?"?[012]"?\1 ?"?(?:true|false)"?\1 ?"?(\d[\d.,e+]*?)"?\1 ?"?[\d.,e+-]+"?\1*\s*$', re.IGNORECASE
)
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*+(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
_STAMP = re.compile(
    r"\[?(\d{9,19}(?:\.\d+)?|\d{1,4}[./-]\d\d?[./-]\d{1,4}(?:T|,? |_)\d\d?[:.]\d\d(?:[.,:]\d+)*(?: [AP]M)?"
    r"(?:Z?(?: ?[+-]\d\d:?\d\d)?)(?: [A-Z]{3,4}(?=[ :\]]))?)\]?:?(?: ?([,;|\t]) ?| +)(?=[^\s{\[\"])",
    re.ASCII,
)
_VERBOSE = re.compile(r'([^{"\s][^{"]*?) (?=\ufeff?[{\["])|([^{"\s]+) ')


def recorder_tail(text: str) -> re.Match[str] | None:
    """The cells after the payload, which end every row."""
    return _RECORDER_TAIL.search(text, max(0, len(text) - 100))


class RecorderRows:
    """A file's payloads are all base64 or all plain, and it does not say which."""

    def __init__(self) -> None:
        self._encoded: bool | None = None

    def read(self, text: str) -> Record:
        tail = recorder_tail(text)
        cell = tail and rf'("(?:[^"]|"")*+"|[^"{tail[1]}]*+)'
        row = tail and re.fullmatch(f"{cell}{tail[1]} ?{cell}", text[: tail.start()])
        if not (tail and row):
            raise ValueError("is cut short, or is not mqtt-recorder's topic, payload, qos, retain, time and delay")
        topic, payload = (cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in row.groups())
        received = tail[2].replace(",", ".")
        if not _BASE64.fullmatch(payload):
            self._encoded = bool(self._encoded)
        elif self._encoded is not False:
            data = base64.b64decode(payload)
            self._encoded = self._encoded or topic.startswith("spBv1.0/") or data.startswith(b'{"') or None
            if self._encoded or payload.endswith("=") or (data.isascii() and data.decode().isprintable()):
                return Record(topic, data, received)
        return Record(topic, original_bytes(payload), received)


def is_stamped(text: str) -> bool:
    return _STAMP.match(text) is not None


def read_verbose(text: str) -> Record:
    """`topic payload` or `time topic payload`. A topic may hold spaces if the payload is JSON."""
    stamp, ended = _STAMP.match(text), text.endswith(("\n", "\r"))
    text = text[stamp.end() if stamp else 0 :].rstrip("\r\n")
    if stamp:  # what parts the time from the topic parts the payload too
        text = re.sub(f" ?{re.escape(stamp[2])} ?", " ", text, count=1) if stamp[2] else text
        text += " " * (ended and " " not in text)  # an empty payload
    start = _VERBOSE.match(text)
    if not start:
        raise ValueError("is not a log line")
    payload = text[start.end() :]
    if stamp and not ended and payload.count("{") > payload.count("}"):
        raise ValueError("is cut short")
    data = b"" if payload == "(null)" else original_bytes(payload)
    return Record((start[1] or start[2]).rstrip(), data, stamp and stamp[1])
