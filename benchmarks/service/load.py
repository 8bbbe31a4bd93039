"""Throughput and latency of the real process through Mosquitto, on simulated events, with a plan due every second.

python -m benchmarks.service.load [--waiting 100 1000] [--postgresql] [--loads]
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks.service.yard import SLOTS, Yard, flood, usage
from tests.support.mosquitto import Mosquitto, Plant, wait_for
from tests.support.postgres import Postgres
from tests.support.process import Process, journal, settings

TOPICS = ["dispatch/#", "rejected", "status"]
LOADS = {"furnaces": [{"slots": SLOTS, "kind": "batch", "ramp_s": 1800}], "mill": {"takt_s": 600}}


def bare_rate(folder: Path, broker: Any, events: int) -> float:
    bare = subprocess.Popen([sys.executable, "-m", "benchmarks.service.bare", str(broker.port), folder / "bare.db"])
    try:
        with Plant(broker.port, "bare", TOPICS) as plant:
            plant.expect("status")
            payload = f'{{"event_id": "{"0" * 24}", "ingot_id": "I100", "temperature_c": 612.3}}'
            return flood(plant, broker.port, [payload] * events)
    finally:
        bare.kill()
        bare.wait()


def measure(folder: Path, broker: Any, url: str, waiting: int, options: argparse.Namespace, bare: float) -> None:
    prefix, chance = f"queue-{waiting}", random.Random(0)
    values = settings(
        folder,
        broker.url,
        mqtt={"prefix": prefix},
        storage={"url": url},
        planning={"feedback": "confirm", "interval_s": options.interval, "budget_s": 1.0},
        **(LOADS if options.loads else {"furnaces": [{"slots": SLOTS}]}),
        limits={"queue": 50_000},
    )
    with Process(folder, values) as service, Plant(broker.port, prefix, TOPICS) as plant:
        service.logged("online")
        yard = Yard(plant, waiting)
        yard.fill()
        planned = len(service.entries("plan"))
        wait_for(lambda: len(service.entries("plan")) > planned, "a plan", 300)
        waits_ms, earlier, started_s = [], len(service.entries("plan")), time.monotonic()
        for _ in range(options.orders):
            yard.read_some(2)
            time.sleep(chance.uniform(0, 0.06))
            waits_ms.append(1000 * (yard.free_a_load() if options.loads else yard.free_a_slot()))
        searching = sum(plan["search_s"] for plan in service.entries("plan")[earlier:]) / (time.monotonic() - started_s)
        rate = flood(plant, broker.port, yard.readings(options.events))
        used = usage(service.process.pid)
        if failures := service.entries("problem"):
            sys.exit(f"the service had a problem, so the figures would mislead: {failures}")
    if (stored := sum(entry.outcome == "accepted" for entry in journal(values))) < options.events + waiting:
        sys.exit(f"only {stored} events were stored")
    cuts = statistics.quantiles(waits_ms, n=100, method="inclusive")
    print(
        f"{waiting} waiting: {rate:,.0f} events/s ({rate / bare:.2f} of bare); free slot to order "
        f"p50 {cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms, worst {max(waits_ms):.1f} ms; "
        f"searching {searching:.0%} of that time; peak {used.peak_mb:.0f} MB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--waiting", type=int, nargs="+", default=[100, 1000], help="queue lengths")
    parser.add_argument("--events", type=int, default=30_000, help="readings in the flood")
    parser.add_argument("--orders", type=int, default=600, help="slots freed and timed")
    parser.add_argument("--interval", type=float, default=1.0, help="seconds between plans, each searching for 1 s")
    parser.add_argument(
        "--loads", action="store_true", help="a batch furnace and a mill; a whole load is freed at once"
    )
    parser.add_argument("--postgresql", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = f"sqlite:///{folder}/reheatd.db"
        if options.postgresql:
            url = stack.enter_context(Postgres(durable=True)).new_database()
        broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        bare = bare_rate(folder, broker, options.events)
        print(f"bare paho and SQLite: {bare:,.0f} events/s", flush=True)
        for waiting in options.waiting:
            measure(folder, broker, url, waiting, options, bare)


if __name__ == "__main__":
    main()
