"""Peak memory and speed of `reheatd replay` as a simulated log grows to a million lines.

python -m benchmarks.long_log [--lines N] [--policy NAME]
"""

import argparse
import gzip
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from daemon.events import Message
from daemon.logs import log_line

START_S = 1_772_431_200
GAP_S = 1800  # between arrivals
READINGS = 99  # of each ingot
CONFIG = '[[furnaces]]\nid = "pit-1"\nslots = 6\n'


def messages() -> Iterator[Message]:
    """Every event has an id, so that the check for repeats is part of what is measured."""
    chance = random.Random(0)
    for number in count():
        time_s, name = START_S + number * GAP_S, f"H{number}"
        curve = {"heat_s": chance.randint(7000, 11_000), "rate": 0.2, "cold_heat_s": 14_000}
        arrival = {"event_id": name, "ingot_id": name, "due": time_s + chance.randint(9000, 30_000), **curve}
        yield Message("reheat/events/arrival", json.dumps(arrival).encode(), time_s)
        for step in range(1, READINGS + 1):
            reading = {"event_id": f"{name}/{step}", "ingot_id": name, "temperature_c": 900 - step}
            yield Message("reheat/events/temperature", json.dumps(reading).encode(), time_s + 10 * step)


def measure(folder: Path, lines: int, policy: str) -> str:
    log, config = folder / "log.jsonl.gz", folder / "plant.toml"
    config.write_text(CONFIG)
    with gzip.open(log, "wt", compresslevel=1) as file:
        file.writelines(log_line(message) + "\n" for message in islice(messages(), lines))
    command = [
        sys.executable,
        "-m",
        "daemon",
        "replay",
        str(log),
        "--config",
        str(config),
        "--policy",
        policy,
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as replay:
        assert replay.stdout
        output = replay.stdout.read()
        _, status, usage = os.wait4(replay.pid, 0)
    if status or (result := json.loads(output))["events"] != lines:
        raise SystemExit(f"the replay failed or lost events: {output.decode()}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return f"| {lines:,} | {result['ingots']:,} | {usage.ru_maxrss / 1024:.0f} MiB | {cpu_s:.0f} s |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--policy", default="edd")
    options = parser.parse_args()
    print("| Lines | Ingots | Peak memory | CPU time |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 1000, options.policy)  # compiling the kernels, the first time, takes memory of its own
        for lines in (options.lines // 100, options.lines // 10, options.lines):
            print(measure(Path(folder), lines, options.policy), flush=True)


if __name__ == "__main__":
    main()
