"""The store alone, on simulated events: commit rates, then opening, pruning and backup with a long journal.

python -m benchmarks.database                  SQLite in a temporary folder
python -m benchmarks.database --url URL        an empty PostgreSQL database, which is left filled
"""

import argparse
import json
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path

from storage import CHECKPOINT, Batch, Entry, Store, backup

AREA = "benchmark"
RATE_SECONDS = 2.0


def events() -> Iterator[Entry]:
    chance = random.Random(0)
    for number in count():
        event_id, ingot_id = f"{chance.getrandbits(128):032x}", f"I{number // 5:07}"
        payload = json.dumps({"event_id": event_id, "ingot_id": ingot_id, "temperature_c": chance.uniform(20, 900)})
        kind = "event" if number % 10_000 else CHECKPOINT
        yield Entry(number, kind, "reheat/events/temperature", payload.encode(), "accepted", "", event_id, ingot_id)


def commit(store: Store, source: Iterator[Entry], size: int) -> int:
    """What the service does for a batch: look for repeats, then store each event with its ingot's new state."""
    entries = list(islice(source, size))
    store.seen(entry.event_id for entry in entries if entry.event_id)
    store.commit(Batch(entries, {f"ingot/{entry.at_s % 1000}": entry.payload for entry in entries}))
    return size


@contextmanager
def timed(what: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    print(f"{what}: {time.perf_counter() - start:.3f} s", flush=True)


def measure(url: str, folder: Path, rows: int) -> None:
    source = events()
    with Store.open(url, AREA, durable=False) as store:
        for _ in range(rows // 5000):
            store.commit(Batch(list(islice(source, 5000))))
    with Store.open(url, AREA) as store:
        for size in (1, 20, 500):
            start, stored = time.perf_counter(), 0
            while (elapsed_s := time.perf_counter() - start) < RATE_SECONDS:
                stored += commit(store, source, size)
            print(f"batches of {size}: {stored / elapsed_s:,.0f} events/s", flush=True)
    with timed("open and load"), Store.open(url, AREA) as store:
        store.documents()
        store.pending()
        store.last_plan()
    with Store.open(url, AREA) as store, timed("one pruning step"):
        store.prune(rows / 2, rows / 2)
    with timed("backup"):
        backup(url, folder / "backup.db")
    print(f"backup size: {(folder / 'backup.db').stat().st_size / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--url")
    parser.add_argument("--rows", type=int, default=1_000_000, help="journal entries stored before measuring")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(options.url or f"sqlite:///{folder}/reheatd.db", Path(folder), options.rows)


if __name__ == "__main__":
    main()
