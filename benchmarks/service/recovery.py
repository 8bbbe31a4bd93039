"""How long the real process takes to come back: its first start, a restart with a long journal, failover, many areas.

python -m benchmarks.service.recovery [first] [restart] [failover] [areas]
"""

import argparse
import signal
import statistics
import tempfile
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from benchmarks.database import events
from benchmarks.service.load import TOPICS
from benchmarks.service.yard import SLOTS, Yard, usage
from storage import Batch, Store
from tests.support.mosquitto import Mosquitto, Plant
from tests.support.postgres import Postgres
from tests.support.process import Process, settings

STORED_EVENTS = 1_000_000
AREAS = 10
PLANT = {"planning": {"feedback": "confirm", "budget_s": 1.0}, "furnaces": [{"slots": SLOTS}]}


def first(folder: Path, broker: Any) -> None:
    """With nothing compiled and no database. The arrival is retained, and needs the thermal model."""
    orders_s, compiled_s = list[float](), list[float]()
    for prefix in ("first", "second", "third"):
        (home := folder / prefix).mkdir()
        values = settings(home, broker.url, mqtt={"prefix": prefix}, **PLANT)
        with Plant(broker.port, prefix, ["dispatch/#"]) as plant:
            plant.send("arrival", retain=True, ingot_id="A", due=time.time() + 7200, temperature_c=700)
            started_s = time.monotonic()
            with Process(home, values, NUMBA_CACHE_DIR=str(home / "cache")) as service:
                plant.expect("dispatch")
                orders_s.append(time.monotonic() - started_s)
                if not compiled_s:
                    service.logged("compiled")
                    compiled_s.append(time.monotonic() - started_s)
    _show("first start to the first order", orders_s)
    _show("first start until the search is compiled", compiled_s)


def restart(folder: Path, broker: Any) -> None:
    values = settings(folder, broker.url, **PLANT)
    source = (entry for entry in events() if entry.kind == "event")
    with Store.open(values["storage"]["url"], "reheat", durable=False) as store:
        for _ in range(STORED_EVENTS // 5000):
            store.commit(Batch(list(islice(source, 5000))))
    with Process(folder, values) as service, Plant(broker.port, topics=TOPICS) as plant:
        service.logged("online")
        yard, restarts_s, stops_s = Yard(plant, 1000), [], []
        yard.fill()
        for _ in range(3):
            service.kill()
            service.start()
            restarts_s.append(yard.free_a_slot())
        asked_s = time.monotonic()
        service.stop()
        stops_s.append(time.monotonic() - asked_s)
    _show(f"kill -9 to the next order, with {STORED_EVENTS:,} events stored and 1,000 waiting", restarts_s)
    _show("SIGTERM to exit", stops_s)


def failover(folder: Path, broker: Any) -> None:
    with ExitStack() as stack:
        url = stack.enter_context(Postgres(durable=True)).new_database()
        values = settings(folder, broker.url, storage={"url": url}, **PLANT)
        leader = stack.enter_context(Process(folder, values, "first"))
        leader.logged("online")
        standby = stack.enter_context(Process(folder, values, "second"))
        yard = Yard(stack.enter_context(Plant(broker.port, topics=TOPICS)), 1000)
        yard.fill()
        for name, number, times in (("kill -9", signal.SIGKILL, 5), ("freeze", signal.SIGSTOP, 2)):
            takeovers_s = []
            for _ in range(times):
                standby.logged("standby")
                time.sleep(3)  # it loads its kernels
                leader.signal(number)
                takeovers_s.append(yard.free_a_slot())
                leader.kill()
                leader.start()
                leader, standby = standby, leader
            _show(f"{name} of the leader to the standby's first order, with 1,000 waiting", takeovers_s)


def areas(folder: Path, broker: Any) -> None:
    with ExitStack() as stack:
        url = stack.enter_context(Postgres(durable=True)).new_database()
        services, yards = [], []
        for prefix in (f"works/area-{number}" for number in range(AREAS)):
            values = settings(folder, broker.url, storage={"url": url}, mqtt={"prefix": prefix}, **PLANT)
            services.append(stack.enter_context(Process(folder, values, prefix.replace("/", "-"))))
            yards.append(Yard(stack.enter_context(Plant(broker.port, prefix, TOPICS)), 100))
        for service, yard in zip(services, yards, strict=True):
            service.logged("online")
            yard.fill()
        before, started_s, waits_ms = [usage(service.process.pid) for service in services], time.monotonic(), []
        while time.monotonic() - started_s < 30:  # one planning interval
            for yard in yards:
                yard.read_some(10)
                waits_ms.append(1000 * yard.free_a_slot())
        took_s, after = time.monotonic() - started_s, [usage(service.process.pid) for service in services]
        problems = sum(len(service.entries("problem")) for service in services)
    cores = sum(late.cpu_s - early.cpu_s for early, late in zip(before, after, strict=True)) / took_s
    cuts = statistics.quantiles(waits_ms, n=100, method="inclusive")
    print(
        f"{AREAS} areas of 100 waiting: {12 * len(waits_ms) / took_s:.0f} events/s and {len(waits_ms) / took_s:.0f} "
        f"orders/s in all; free slot to order p50 {cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms; {cores:.2f} cores; "
        f"peak {max(late.peak_mb for late in after):.0f} MB each; {problems} problems"
    )


def _show(what: str, seconds: list[float]) -> None:
    print(f"{what}: {', '.join(f'{value:.2f}' for value in seconds)} s", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (first, restart, failover, areas)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all by default")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"{unknown.pop()} is not one of {', '.join(parts)}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder) / "mosquitto") as broker:
            parts[name](Path(folder), broker)


if __name__ == "__main__":
    main()
