import json
import random
from itertools import pairwise

import pytest

from daemon.config import build_config
from daemon.engine import Engine, _reading_log
from daemon.events import Message
from daemon.ledger import Ledger
from daemon.replay.verify import verify
from storage import Store
from tests.support.bench import T0

CONFIG = build_config({"furnaces": [{"id": "pit", "slots": 3}], "planning": {"feedback": "confirm", "policy": "edd"}})
NAMES = [f"I{k}" for k in range(60)]


def message(kind, name, now_s, **fields):
    return Message(f"reheat/events/{kind}", json.dumps({"ingot_id": name, **fields}).encode(), now_s)


@pytest.mark.parametrize("seed", range(4))
def test_what_is_stored_is_the_whole_state_after_every_commit_of_a_flood(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(_reading_log, "_MOST_LINES", 900)
    draw, now_s, pages = random.Random(seed), T0, []
    with Store.open(f"sqlite:///{tmp_path}/run.db", "reheat", durable=False) as store:
        ledger = Ledger(CONFIG, store, now_s)
        ledger.receive([message("arrival", name, now_s, due=T0 + 9000, temperature_c=700) for name in NAMES])
        for _ in range(40):
            now_s += 5
            read = draw.choices(NAMES, k=draw.choice([1, 150, 150]))
            batch = [message("temperature", n, now_s, temperature_c=draw.uniform(300, 800)) for n in read]
            batch += [message(kind, draw.choice(NAMES), now_s) for kind in ("hold", "release", "charged")]
            batch += [message("discharged", name, now_s, requeue=True) for name in ledger._engine.state.placed]
            ledger.receive(draw.sample(batch, len(batch)))
            with ledger.all_or_nothing():
                ledger.advance(now_s)
            if draw.random() < 0.1:
                ledger.reconfigure(CONFIG, now_s)
            ledger.commit()
            documents = store.documents()
            assert Engine(CONFIG, documents).state.all_documents() == ledger._engine.state.all_documents()
            pages.append(sum(key.startswith("engine/readings/") for key in documents))
            if draw.random() < 0.1:
                ledger = Ledger(CONFIG, store, now_s)
        assert verify(store).differences == []
    assert any(after < before for before, after in pairwise(pages)), "the log was never used and emptied"


def test_the_stored_form_of_the_log_is_read():
    engine = Engine(CONFIG)
    documents = {"engine/readings/000000": b'[["A",[5.0,600.0]],["B",[5.0,500.0]]]'}
    documents["engine/readings/000001"] = b'[["B",null],["A",[6.0,590.0]]]'
    for number, name in enumerate("AB"):
        ingot = {"id": name, "number": number, "status": "waiting", "spec": {"due": 9.0}, "arrived_s": 0.0}
        documents[f"engine/ingot/{name}"] = json.dumps(ingot).encode()
    ingots = Engine(CONFIG, engine.state.all_documents() | documents).state.ingots
    assert (ingots["A"].readings, ingots["B"].readings) == (((5.0, 600.0), (6.0, 590.0)), ())
