"""Keeps a fault in one of the engine's steps from ending the service.

The state that trips it is stored, so a restart would trip it again. Instead the step is undone and tried again later,
and events are still taken meanwhile: one of them, such as an operator's `cancel`, may remove the cause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from daemon.ledger import Ledger
from daemon.service.clock import Timer
from storage import StorageError

if TYPE_CHECKING:
    from daemon.service.shared import Shared

T = TypeVar("T")

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0  # undoing a step reloads the whole state


@dataclass(frozen=True, slots=True)
class Fault:
    cause: str
    pause_s: float
    retry: Timer


def attempt(shared: "Shared", ledger: Ledger, step: str, work: Callable[[], T]) -> T | None:
    """None if the step fails, or has lately failed; `step` is then among `shared.faults`."""
    fault, result = shared.faults.get(step), None
    if fault and not fault.retry.due:
        return None
    try:
        with ledger.all_or_nothing():
            result = work()
    except StorageError:
        raise
    except Exception as error:
        note_fault(shared, step, error)
    else:
        shared.faults.pop(step, None)
    return result


def note_fault(shared: "Shared", step: str, error: Exception) -> None:
    cause, before = f"{type(error).__name__}: {error}"[:200], shared.faults.get(step)
    if before is None:
        shared.log.error("fault", step=step, exc_info=error)
    pause_s = min(2 * before.pause_s, _LONGEST_PAUSE_S) if before else _FIRST_PAUSE_S
    shared.faults[step] = Fault(cause, pause_s, Timer(pause_s))
    shared.counters.failures["engine"] += 1


def describe_faults(shared: "Shared") -> str | None:
    for step, fault in shared.faults.items():
        return f"a fault in reheatd stops it from {step} ({fault.cause}); please report this with the log"
    return None
