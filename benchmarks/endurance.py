"""Memory of the whole service over many simulated days: python -m benchmarks.endurance [--days 90]

It runs the demo (broker, SQLite, search, board and a simulated plant) on a very fast clock, and polls the board.
"""

import argparse
import contextlib
import io
import json
import os
import re
import socket
import threading
import time
from pathlib import Path
from urllib.request import urlopen

from daemon.demo.show import run_demo
from daemon.times import parse_time

_DAY_S = 86_400


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


def resident_mb() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def watch(url: str, days: int, rows: list[str]) -> None:
    start_s, marks = time.time(), [1, *range(10, days + 1, 10)]
    while marks:
        time.sleep(0.5)
        with contextlib.suppress(OSError), urlopen(url + "api/board") as answer, urlopen(url + "metrics") as metrics:
            if (board := json.load(answer)["board"]) and parse_time(board["schedule"]["at"]) - start_s >= marks[
                0
            ] * _DAY_S:
                ingots = re.findall(r"^reheatd_ingots_discharged_total (\S+)", metrics.read().decode(), re.MULTILINE)[0]
                rows.append(f"| {marks.pop(0)} | {float(ingots):.0f} | {resident_mb():.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--speed", type=float, default=20_000)
    options = parser.parse_args()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = os.environ["REHEATD_HTTP__LISTEN"] = f"127.0.0.1:{probe.getsockname()[1]}"
    rows = ["| Day | Ingots discharged | Resident memory, MB |", "| --- | --- | --- |"]
    threading.Thread(target=watch, args=(f"http://{address}/", options.days, rows), daemon=True).start()
    with contextlib.redirect_stdout(_Discard()):
        run_demo((options.days + 1) * _DAY_S / options.speed, options.speed, seed=1)
    print("\n".join(rows))


if __name__ == "__main__":
    main()
