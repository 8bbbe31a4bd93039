"""Recognises a log's format and streams its messages."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal

from daemon.config import Config
from daemon.errors import InputError, Refusal
from daemon.events import Message, decode_json
from daemon.logs.json_lines import read_json_line
from daemon.logs.lines import BadLine, numbered_lines
from daemon.logs.record import Record
from daemon.logs.text_lines import RecorderRows, is_stamped, read_verbose, recorder_tail
from daemon.sources import Sources
from daemon.times import is_day_number, parse_time

__all__ = ["BadLine", "read_log"]

_VALUE = re.compile(rb'\{".*|\[.*\]|".*"|-?[\d.]+|true|false', re.DOTALL)
_LAID_OUT = re.compile(r"\{[ \t]*[\r\n]")
_PATIENCE = 1000  # bad lines before the first good one
_FORMATS = (
    "reheatd's own log, mosquitto_sub -F %j, -F %J, -F '%I %t %p' or -v with times in the payloads, "
    "and mqtt-recorder's CSV"
)


def read_log(
    path: Path, config: Config, *, progress: Callable[[int], None] | None = None
) -> Iterator[Message | BadLine]:
    """The path - is standard input. `progress` is given the bytes of the file read so far."""
    longest = 12 * config.limits.payload_bytes + 65_536  # a payload can stand twice, with six characters a byte
    reader = _Reader(config)
    held: list[BadLine] = []
    untimed = False
    for entry in reader.entries(numbered_lines(path, longest, progress), longest):
        result = entry if isinstance(entry, BadLine) else reader.message(*entry)
        if reader.format:
            yield from held
            held.clear()
            yield result
        elif isinstance(result, BadLine):
            held.append(result)
            if len(held) >= _PATIENCE:
                break
        else:
            untimed = True
    if untimed and not reader.format and not held:
        raise InputError(f"{path} has no times in its lines, and no message with one for this config")
    if held:
        raise InputError(f"{path} is not a readable log: line {held[0].number}: {held[0].cause}. Known are {_FORMATS}")
    if not reader.format:
        raise InputError(f"{path} is an empty log, with no message in it")


class _Reader:
    def __init__(self, config: Config) -> None:
        self._config, self._sources, self._recorder = config, Sources(config), RecorderRows()
        self._last_s = 0.0
        self.format: Literal["json", "recorder", "verbose"] | None = None  # that of the first good line

    def entries(self, lines: Iterable[tuple[int, str] | BadLine], longest: int) -> Iterator[tuple[int, str] | BadLine]:
        """Lines, with those of a payload that spans several put together."""
        start, text = 0, ""
        for entry in lines:
            if text and not isinstance(entry, BadLine) and len(text) < longest and self._continues(text, entry[1]):
                text += entry[1]
                continue
            if text:
                yield start, text
                text = ""
            if isinstance(entry, BadLine):
                yield entry
            elif line := entry[1].lstrip(" \t\r\n,;"):
                if self.format == "json" and line.rstrip() != "{":
                    yield entry[0], line
                else:
                    start, text = entry[0], line
        if text:
            yield start, text

    def message(self, number: int, text: str) -> Message | BadLine:
        form = self.format or ("json" if text[0] == "{" else "recorder" if recorder_tail(text) else "verbose")
        if self.format is None and text[0] == "[" and not is_stamped(text):
            return BadLine(number, "starts a JSON array, but a log has one message a line; jq -c '.[]' makes that")
        try:
            read = read_json_line if form == "json" else self._recorder.read if form == "recorder" else read_verbose
            record = read(text)
            if not record.topic or len(record.topic) > 65_535 or not _is_topic(record.topic):
                raise ValueError("has no valid topic")
            if form == "verbose" and not self._is_message(record):
                raise ValueError("is not a log line")
            time_s = self._time(record)
        except ValueError as error:
            return BadLine(number, str(error))
        if time_s is not None:
            self._last_s, self.format = time_s, form
        return Message(record.topic, record.payload, self._last_s)

    def _continues(self, text: str, line: str) -> bool:
        if _LAID_OUT.match(text):  # as by --pretty or jq, up to the brace that starts a line
            return line.startswith((" ", "\t", "\r", "\n", "}")) and not text.rstrip().endswith("\n}")
        if (text[0] in "{[" and not is_stamped(text)) or recorder_tail(text):
            return False
        if line.startswith('",'):  # closes a CSV cell that ends in a line break
            return True
        opened = self.format == "recorder" or text[: text.find("\n")].rstrip().endswith(("{", "[", ","))
        return opened and line.startswith((" ", "\t", "\r", "\n", '""', "}", "]"))  # as in JSON laid out for reading

    def _is_message(self, record: Record) -> bool:
        """Any line with a space reads as a topic and a payload, and would then be passed over as another's."""
        topic, prefix = record.topic, self._config.mqtt.prefix
        if self._sources.wants(topic):
            return True
        area, events, kind = topic.rpartition("/events/")
        if events:  # more words are fields of some other format
            return " " not in kind and (area == prefix or not re.search(r"[\d|:\]]\S* |\t", area))
        if "/" in topic.partition(" ")[0]:
            return "," not in topic and not (record.received is None and re.match(r"\d+/\d+/\d+ ", topic + " "))
        return (
            " " not in topic and bool(self.format or record.received) and _VALUE.fullmatch(record.payload) is not None
        )

    def _time(self, record: Record) -> float | None:
        """None for a line without a time that the service has no use for, such as its own output."""
        config, stamp = self._config, record.received
        if stamp is None:
            is_event = "/events/" in record.topic and not self._sources.wants(record.topic)
            stamp = self._event_time(record) if is_event else self._sources.time_of(record.topic, record.payload)
            if stamp is None:
                if is_event or (self._sources.wants(record.topic) and record.payload):
                    raise ValueError("has no time, in the line or in its payload; record with mosquitto_sub -F %j")
                return None
        try:
            time_s = parse_time(stamp, config.zone, config.date_order)
        except ValueError as error:
            raise ValueError(f"ts: {error}") from None
        if record.received is None and self.format is None and is_day_number(time_s):
            raise ValueError("ts: looks like a spreadsheet's day number; map it with the format excel")
        return time_s

    def _event_time(self, record: Record) -> object:
        try:
            fields = decode_json(record.payload, self._config.limits)
        except Refusal as refusal:
            raise ValueError(f"has no time: its {refusal}") from None
        return fields.get("ts") if isinstance(fields, dict) else None


def _is_topic(topic: str) -> bool:
    return topic.isprintable() or not any(c == "\0" or "\ud800" <= c <= "\udfff" for c in topic)
