"""Keeps a message that trips a fault in the service from stopping it again at every redelivery."""

from collections.abc import Callable

from daemon.engine.outputs import Rejection
from daemon.events import Message
from daemon.ledger import Ledger
from daemon.service.shared import Shared
from daemon.times import iso
from storage import Batch, Entry, Outgoing, StorageError, Store

FAULT = "fault"  # its kind in the journal, which keeps it out of replays


def receive_singly(
    shared: Shared, store: Store, load: Callable[[], Ledger], messages: list[Message]
) -> tuple[Ledger, list[str | None], list[Outgoing]]:
    """For a batch that raised. Gives a sound ledger, each message's rejection or None, and what was committed."""
    ledger, reasons, outgoing = load(), list[str | None](), list[Outgoing]()
    for message in messages:
        outgoing += ledger.commit()
        try:
            reasons += ledger.receive([message])
        except StorageError:
            raise
        except Exception as error:
            shared.log.exception("message set aside", topic=message.topic)
            reason = f"payload: the service failed on it ({type(error).__name__}); please report this with the log"
            outgoing += store.commit(_set_aside(shared, message, reason))
            shared.counters.events.update(ledger.outcomes, rejected=1)
            reasons.append(reason)
            ledger = load()  # the fault may have left the state half changed
    return ledger, reasons, outgoing


def _set_aside(shared: Shared, message: Message, reason: str) -> Batch:
    config, at_s = shared.config, message.received_s
    rejection = Rejection(
        topic=message.topic[:2000], event_id=None, ingot_id=None, field="payload", reason=reason, at=iso(at_s)
    )
    return Batch(
        entries=[Entry(at_s, FAULT, message.topic, message.payload[: config.limits.payload_bytes], "rejected", reason)],
        outgoing=[Outgoing(at_s, "rejection", f"{config.mqtt.prefix}/rejected", rejection.model_dump_json().encode())],
    )
