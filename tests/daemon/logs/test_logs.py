import base64
import csv
import gzip
import io
import json
import subprocess
import time
import tracemalloc

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from daemon.config import build_config, load_config
from daemon.errors import InputError
from daemon.events import Message
from daemon.logs import BadLine, log_line, read_log
from tests.support import process
from tests.support import sparkplug as sp
from tests.support.process import ROOT

T = 1_772_439_300  # 2026-03-02T08:15:00Z
CONFIG = build_config({})
TOPIC = "reheat/events/arrival"
MESSAGES = [
    Message(
        TOPIC,
        json.dumps({"ingot_id": name, "ts": T + k, "due": T + 900, "heat_s": 600}, ensure_ascii=False).encode(),
        T + k,
    )
    for k, name in enumerate(['Blöck "1", a', "B;2", "C"])
]
OWN = "".join(log_line(message) + "\n" for message in MESSAGES)
VERBOSE = "".join(f"{message.topic} {message.payload.decode()}\n" for message in MESSAGES)


def recorder(messages=MESSAGES, encode=bytes.decode, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([m.topic, encode(m.payload), 1, False, m.received_s, 5e-05] for m in messages)
    return text.getvalue()


def in_base64(payload):
    return base64.b64encode(payload).decode()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log"

    def read_content(content, config=CONFIG):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_log(path, config))

    return read_content


FORMATS = {
    "own": OWN,
    "verbose": VERBOSE,
    "recorder": recorder(),
    "base64": recorder(encode=in_base64),
    "resaved": recorder(delimiter=";", quoting=csv.QUOTE_ALL),
}
SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: "\r\n\r\n".join(text.splitlines()).encode(),
    "gzip": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_messages(read, form, saved):
    assert read(SAVED[saved](FORMATS[form])) == MESSAGES


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.binary(max_size=12) | st.text('{}[]":,1 \n\\aé\u2028', max_size=8).map(str.encode), st.integers(0, 999_999))
@example(b'{\n "a": 1\n}', 0)
@example(b'"{}"', 0)
@example(b'{"a": NaN, "payload": 1e999}', 0)
@example(b'\xef\xbb\xbf{"a":1.10}', 0)
@example(b"[" * 5000 + b"]" * 5000, 0)
def test_the_own_log_keeps_any_payload_and_is_strict_json(read, payload, microseconds):
    message = Message('a/"é"', payload, T + microseconds / 1e6)
    line = log_line(message)
    assert {"ts", "topic", "payload"} <= set(json.loads(line, parse_constant=pytest.fail))
    assert len(line.splitlines()) == 1
    (again,) = read(line)
    assert (again.topic, again.payload) == (message.topic, payload)
    assert again.received_s == pytest.approx(message.received_s, abs=1e-6)


@pytest.mark.parametrize("tst", [T, "2026-03-02T10:15:00.000000Z+0200", "2026-03-02T10:15:00.000000+0200"])
@pytest.mark.parametrize(
    ("payload", "length", "meant"), [("812.5", 5, b"812.5"), ("812.5", 7, b'"812.5"'), (None, 0, b"")]
)
def test_each_mosquitto_releases_spelling(read, tst, payload, length, meant):
    line = {"tst": tst, "topic": "a/b", "qos": 0, "retain": False, "payloadlen": length, "payload": payload}
    assert read(json.dumps(line)) == [Message("a/b", meant, T)]


def test_what_the_real_mosquitto_sub_records(reheatd, mosquitto, tmp_path):
    address = ["-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]
    publish = ["mosquitto_pub", *address, "-r", "-s", "-t"]
    sent = {f"area{k}/events/arrival": message.payload for k, message in enumerate(MESSAGES)}
    binary = {"spBv1.0/g/NDATA/n": sp.payload(0, sp.metric("a", 0))}
    for topic, payload in (sent | binary).items():
        subprocess.run([*publish, topic], input=payload, check=True)

    def record(topic, count, *form):
        with (tmp_path / "log").open("wb") as file:
            command = ["mosquitto_sub", *address, "-t", topic, "-C", str(count), "-W", "20", *form]
            subprocess.run(command, stdout=file, check=True, env=process.environment(TZ="EET-2"))
        return list(read_log(tmp_path / "log", CONFIG))

    timed = (["-F", form] for form in ("%I %t %p", "%U %t %p"))
    for form in (["-v"], ["-F", "%J"], *timed, ["--pretty", "-F", "%J"], ["--pretty", "-F", "%j"], ["-F", "%j"]):
        messages = record("+/events/#", 3, *form)
        assert {m.topic: json.loads(m.payload) for m in messages} == {t: json.loads(p) for t, p in sent.items()}
        assert all(abs(m.received_s - (T if form == ["-v"] else time.time())) < 60 for m in messages)
    assert json.loads(reheatd("replay", tmp_path / "log", "--json", "--policy", "fifo").out)["ingots"] == 1
    (message,) = record("spBv1.0/#", 1, "-F", '{"ts":%U,"topic":"%t","payload_hex":"%x"}')
    assert {message.topic: message.payload} == binary
    with pytest.raises(InputError):
        record("spBv1.0/#", 1, "-F", "%j")


@pytest.mark.parametrize("form", FORMATS)
def test_bad_and_cut_lines_are_numbered_and_the_rest_is_read(read, form):
    first, second, third = FORMATS[form].splitlines(keepends=True)
    items = read(first[-20:] + first + second[:40] + "\n" + second + third[:-30])
    assert [item.number if isinstance(item, BadLine) else item for item in items] == [1, MESSAGES[0], 3, MESSAGES[1], 5]


def test_a_cut_gzip_file_gives_what_it_has(read):
    *messages, bad = read(gzip.compress(OWN.encode(), 0)[:-30])
    assert (messages, bad) == (MESSAGES[:2], BadLine(3, "the gzip file is cut short here"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('{"ts": 1, "payload": {}}', 'no "topic"'),
        ('{"ts": 1, "topic": "a"}', 'no "payload"'),
        ('{"ts": "soon", "topic": "a", "payload": {}}', "ts: 'soon' is not a time"),
        ('{"topic": "reheat/events/hold", "payload": {}}', "has no time"),
        ('{"ts": 1, "topic": "\\ud800", "payload": {}}', "no valid topic"),
        ('{"ts": 1, "topic": "a", "payload_base64": "*"}', "damaged"),
        ("[" * 100_000, "nested too deeply"),
        ("x" * 4_000_000, "longer than the limit"),
    ],
    ids=range(8),
)
def test_a_bad_line_names_its_cause(read, line, words):
    items = read(OWN + line + "\n" + OWN)
    assert (items[3].number, items[4:]) == (4, MESSAGES)
    assert words in items[3].cause


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S+0000 {} {}",
        "%s.000000000 {} {}",
        "%Y-%m-%d %H:%M:%S {} {}",
        "[%d.%m.%Y %H:%M:%S] {} {}",
        "%Y-%m-%d %H:%M:%S UTC: {} {}",
        "%s\t{}\t{}",
        "%Y-%m-%dT%H:%M:%SZ,{},{}",
        "%s | {} | {}",
    ],
)
def test_a_time_before_the_topic(read, form):
    bodies = [b'{\n  "a": 1\n}', b"812.5", b""]
    messages = [*MESSAGES, *(Message("yard/pyro", body, T + 5) for body in bodies)]
    stamps = (time.strftime(form.replace("%s", f"{m.received_s}"), time.gmtime(m.received_s)) for m in messages)
    lines = [stamp.format(m.topic, m.payload.decode()) + "\n" for stamp, m in zip(stamps, messages, strict=True)]
    assert read("".join(lines)) == messages
    assert read(lines[0] + lines[1][:-5]) == [MESSAGES[0], BadLine(2, "is cut short")]


def test_records_laid_out_on_several_lines(read):
    first, second, third = (json.dumps(json.loads(line), indent="\t") + "\n" for line in OWN.splitlines())
    items = read(first + second[:30] + "\n" + third + "junk\n" + OWN)
    assert [item.received_s - T if isinstance(item, Message) else "bad" for item in items] == [
        0,
        "bad",
        2,
        "bad",
        0,
        1,
        2,
    ]


@pytest.mark.parametrize(
    "line",
    [
        "Connection lost, retrying",
        "Error: The connection was lost.",
        "Client null received PINGRESP",
        f"{T} Reconnecting in 5",
        f'Mar 02 08:15:00 {TOPIC} {{"ts":{T}}}',
        f'{T} 17 {TOPIC} {{"ts":{T}}}',
        f'{TOPIC} {T} {{"ts":{T}}}',
        f'03/04/2026 08:15 {TOPIC} {{"ts":{T}}}',
    ],
)
def test_a_line_that_is_not_understood_is_bad(read, line):
    items = read(f"{VERBOSE}{line}\nother/topic on\n{VERBOSE}")
    assert [item.number for item in items if isinstance(item, BadLine)] == [4]


def test_payloads_on_several_lines(read):
    messages = [Message(TOPIC, json.dumps(json.loads(m.payload), indent=2).encode(), m.received_s) for m in MESSAGES]
    assert read("".join(f"{m.topic} {m.payload.decode()}\n" for m in messages)) == messages
    assert read(recorder(messages)) == messages
    ended = [Message(TOPIC, m.payload + b"\n", T) for m in MESSAGES]
    assert read(recorder(ended)) == ended


def test_recorder_ids_that_look_like_base64_stay_text(read):
    messages = [Message("a/b", payload, T) for payload in (b"H123", b"1234", b"812.5", b"ODEy")]
    assert read(recorder(messages)) == messages


def test_verbose_takes_times_from_mappings_and_lets_the_services_output_pass(read):
    metric = json.dumps({"name": "pyro", "timestamp": T})
    log = f'reheat/status {{"state":"online"}}\ntelegraf/my host {metric}\nreheat/schedule (null)\n'
    expected = [Message("telegraf/my host", metric.encode(), T), Message("reheat/schedule", b"", T)]
    assert read(log, load_config(ROOT / "examples/telegraf.toml")) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("hello world\n", "not a log line"),
        ("id,processing,due\n", "not a log line"),
        (f'{TOPIC} {{"ingot_id":"A"}}\n', "record with mosquitto_sub -F %j"),
        ("other/topic 812.5\n", "no time"),
        ('[\n{"a": 1}\n]', "JSON array"),
        (b"PK\3\4", "zip"),
        ("", "empty log"),
        ("\ufeff \r\n\n", "empty log"),
        (gzip.compress(b"", mtime=0), "empty log"),
        (f'{TOPIC} {{"ts":46098.25}}\n', "day number"),
    ],
)
def test_a_file_that_is_no_log(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        list(read_log(tmp_path / "none", CONFIG))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(list(FORMATS)), st.sampled_from(list(SAVED)), st.integers(0, 400), st.binary(max_size=5))
def test_damage_gives_bad_lines_or_a_clear_error(read, form, saved, place, junk):
    data = SAVED[saved](FORMATS[form])
    try:
        assert all(isinstance(item, Message | BadLine) for item in read(data[:place] + junk + data[place + 2 :]))
    except InputError as error:
        assert "log" in str(error)


def test_reading_streams_and_reports_progress(tmp_path):
    path, done = tmp_path / "log", []
    path.write_text(log_line(Message(TOPIC, json.dumps("x" * 2000).encode(), T)).join(["\n"] * 501))
    tracemalloc.start()
    count = sum(1 for _ in read_log(path, CONFIG, progress=done.append))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, done[-1]) == (500, path.stat().st_size)
    assert peak < path.stat().st_size / 4


def test_replay_takes_gzip_on_standard_input_and_counts_a_cut_line():
    command = [*process.REHEATD, "replay", "-", "--json", "--policy", "fifo"]
    done = subprocess.run(
        command, input=gzip.compress(OWN[:-9].encode()), capture_output=True, env=process.environment()
    )
    assert b"line 3: is cut short" in done.stderr
    assert [json.loads(done.stdout)[key] for key in ("ingots", "bad_lines")] == [2, 1]


def test_strict_fails_on_a_cut_line(reheatd, tmp_path):
    (tmp_path / "log").write_text(OWN[:-9])
    outcome = reheatd("replay", tmp_path / "log", "--strict", "--policy", "fifo")
    assert (outcome.status, "line 3: is cut short" in outcome.err) == (2, True)
