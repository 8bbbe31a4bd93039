"""`reheatd explain`."""

import json
import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.cli.options import AsJson, ConfigFile
from daemon.errors import InputError, quoted
from daemon.times import iso

if TYPE_CHECKING:
    from storage import Reader


def explain(
    ingot: Annotated[str, typer.Argument(metavar="INGOT", help="The ingot's id.")],
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Say why an ingot is where it is, why it is late, and what putting it next would cost the others.

    It also lists the ingot's events and orders from the journal, with the seed and effort of the plan behind each.
    """
    from daemon import explain as explaining
    from daemon.config import load_config
    from daemon.ledger import open_reader, stored_snapshot

    settings = load_config(config)
    with open_reader(settings) as reader:
        snapshot, history = stored_snapshot(settings, reader, time.time()), _history(reader, ingot)
    found = explaining.explain(snapshot, ingot)
    if found is None and not history:
        raise InputError(f"no ingot {quoted(ingot)} is known or in the journal")
    if as_json:
        print(json.dumps((asdict(found) if found else {"ingot_id": ingot}) | {"history": history}))
        return
    if found:
        print(f"{found.ingot_id}: {'held' if found.held else found.status}. Times are in {settings.timezone}.")
        for name, value in found.facts.items():
            print(f"  {name:19}{value}")
        for paragraph in filter(None, [found.why_here, found.why_late, found.if_next and found.if_next.text]):
            print(f"\n{paragraph}")
        for visit in found.visits:
            print(f"\n{visit}")
        print("\nReadings" if found.readings else "\nNo readings.")
        for reading in found.readings:
            predicted_c = min(found.cooling, key=lambda point: abs(point[0] - reading.time_s))[1]
            line = f"{reading.surface_c:5.0f} °C, curve {predicted_c:.0f} °C{', set aside' if reading.ignored else ''}"
            print(f"  {explaining.local_time(snapshot, reading.time_s)} {line}")
    print("\nJournal")
    for step in history:
        print(f"  {step['at']}  {step['what']}")


def _history(reader: "Reader", ingot_id: str) -> list[dict[str, Any]]:
    from daemon.ledger import steps

    history = []
    for entry in reader.journal(ingot_id=ingot_id):
        step: dict[str, Any] = {"at": iso(entry.at_s)}
        if entry.kind == steps.ORDER:
            order = step["order"] = json.loads(entry.payload)
            what = (
                f"order {order['order_id']}: {order['action']} at {order['furnace']}/{order['slot']}, {order['reason']}"
            )
            what += f" (heat {order['visit']})" if order.get("visit", 1) > 1 else ""
            if "plan" in order and (plan := reader.plan(order["plan"])):
                step["plan"] = {"number": plan.number, "seed": plan.seed, "effort": plan.effort}
                what += f" (plan {plan.number}, seed {plan.seed}, effort {plan.effort})"
        elif entry.topic.endswith("/temperature") and entry.outcome != "rejected":
            continue
        else:
            what = f"{ascii(entry.topic.rpartition('/')[2])[1:-1]} {entry.outcome} {entry.detail}".strip()
        history.append(step | {"what": what})
    return history
