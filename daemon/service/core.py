"""The service's life: start, wait to lead, lead, recover, reload and stop."""

import json
import os
import queue
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from daemon.config import Config
from daemon.engine import Snapshot
from daemon.errors import InputError
from daemon.mqtt import Endpoint
from daemon.mqtt.embedded import EmbeddedBroker
from daemon.service._faults import describe_faults, note_fault
from daemon.service.clock import Clock, Timer
from daemon.service.health import Counters, Health, Unavailable
from daemon.service.logs import make_logger
from daemon.service.reload import reread
from daemon.service.shared import Shared, Submission
from daemon.service.systemd import Notifier
from daemon.service.term import LONGEST_SLEEP_S, Term
from daemon.service.warm_up import warm_up
from storage import NewerDatabase, Occupied, Outgoing, StorageError, Store

_RETRY_S = 0.5
_STALLED_S = 15.0
_LEADING, _SOUND_S = "running", 3.0  # a fault that ended a term is over once the next has lasted this long


class Service:
    """`run` blocks one thread. The rest is safe in any thread, and `stop` and `reload` in a signal handler."""

    def __init__(
        self,
        config: Config,
        *,
        config_path: Path | None = None,
        clock: Clock | None = None,
        on_outgoing: Callable[[Outgoing], None] | None = None,
    ) -> None:
        """The loop calls `on_outgoing` with each order, alarm and rejection once it is committed."""
        self._shared = Shared(config, clock or Clock(), make_logger(config.log), on_outgoing)
        self._config_path = config_path
        self._systemd = Notifier()
        self._embedded: EmbeddedBroker | None = None
        self._stopping = self._reloading = self._ready = self._has_led = False

    @property
    def config(self) -> Config:
        """The one in force."""
        return self._shared.config

    @property
    def clock(self) -> Clock:
        return self._shared.clock

    @property
    def snapshot(self) -> Snapshot | None:
        """The plant as lately committed. None until the service first leads, and on a standby."""
        return self._shared.snapshot

    @property
    def counters(self) -> Counters:
        return self._shared.counters

    def health(self) -> Health:
        shared, now_s = self._shared, time.monotonic()
        role, online, problems = shared.role, shared.online, shared.problems
        loop_age_s, causes = max(0.0, now_s - shared.looped_s), list(problems.values())
        if role == "standby":
            causes.append("this is a standby: another process leads the area")
        elif role == "stopped" or not (online or causes):
            causes.append("connecting to the broker" if role == "leader" else f"the service is {role}")
        if loop_age_s > _STALLED_S and role != "stopped":
            causes.append(f"the loop has been stuck for {loop_age_s:.0f} s")
        plan_age_s = None if shared.planned_s is None else max(0.0, now_s - shared.planned_s)
        database = role in ("leader", "standby") and "database" not in problems
        return Health(not causes, tuple(causes), role, online, database, plan_age_s, loop_age_s)

    def submit(self, kind: str, fields: Mapping[str, object]) -> Future[str | None]:
        """Puts an event through the journal. Gives the reason for its rejection or None, or raises Unavailable."""
        answer: Future[str | None] = Future()
        topic = f"{self.config.mqtt.prefix}/events/{kind}"
        try:
            self._shared.submissions.put_nowait(Submission(topic, json.dumps(fields).encode(), answer))
        except queue.Full:
            answer.set_exception(Unavailable("too many events are waiting; try again"))
        if self._shared.role != "leader":
            self._refuse_submissions()
        self._shared.bell.ring()
        return answer

    def stop(self) -> None:
        self._stopping = True
        self._systemd.send("STOPPING=1")
        self._shared.bell.ring()

    def reload(self) -> None:
        self._reloading = True
        self._shared.bell.ring()

    def run(self) -> None:
        """Until `stop`. Raises InputError or StorageError only for what waiting cannot mend."""
        shared = self._shared
        try:
            Endpoint.of(self.config.mqtt)  # a bad password file or certificate is refused at once
            with ExitStack() as stack:
                if self.config.mqtt.url is None:
                    self._embedded = stack.enter_context(EmbeddedBroker(self.config.mqtt.embedded_listen))
                shared.kernels.stand_in()
                shared.beside("warm-up", self._warm_up)
                while not self._stopping:
                    self._try_to_lead()
                    fault = shared.faults.get(_LEADING)
                    retry = fault.retry if fault and not fault.retry.due else Timer(_RETRY_S)
                    while not (self._stopping or retry.due):
                        self._between_turns(None)
                        shared.bell.wait(min(retry.left_s, LONGEST_SLEEP_S))
            shared.log.info("stopped")
        finally:
            shared.role = "stopped"
            self._refuse_submissions()
            shared.bell.close()

    def _warm_up(self) -> None:
        try:
            self._shared.kernels.load(lambda: warm_up(self.config), self._shared.log.info)
        except Exception:  # a search that cannot run raises its own alarm, and the rule still dispatches
            self._shared.log.exception("warm-up failed")

    def _try_to_lead(self) -> None:
        shared, settings = self._shared, self.config.storage
        try:
            with closing(Store.open(settings.full_url(), self.config.mqtt.prefix, lease_s=settings.lease_s)) as store:
                self._has_led = True
                if not self._stopping:
                    self._lead(store)
        except Occupied as error:
            if not error.standby:
                raise
            if shared.role != "standby":
                shared.log.info("standby", cause=str(error))
            shared.role, shared.snapshot, shared.problems, self._has_led = "standby", None, {}, True
            shared.planned_s = None
        except StorageError as error:
            if isinstance(error, NewerDatabase) or not (self._has_led or error.passing):
                raise
            shared.role = "starting"
            shared.counters.failures["database"] += 1
            shared.report("database", str(error))
        except InputError:
            raise
        except Exception as error:  # a new process would load the same state and fare no better
            shared.role = "starting"
            note_fault(shared, _LEADING, error)
            shared.report("engine", describe_faults(shared))
        self._refuse_submissions()

    def _lead(self, store: Store) -> None:
        term, cause = Term(self._shared, store, self._embedded, self.health), "the service failed"
        try:
            self._shared.role = "leader"
            if "database" not in self._shared.problems:  # else it may open and fail twice a second
                self._shared.log.info("leading", prefix=self.config.mqtt.prefix, pid=os.getpid())
            term.alarm("config", None)
            while not self._stopping:
                self._between_turns(term)
                term.turn()
                if (fault := self._shared.faults.get(_LEADING)) and fault.retry.left_s < -_SOUND_S:
                    del self._shared.faults[_LEADING]
            cause = "stopped"
            term.finish()
        except StorageError:
            cause = "the database failed"
            raise
        finally:
            term.close(cause)
            # The next term finds out afresh what else is wrong.
            self._shared.problems = {part: text for part, text in self._shared.problems.items() if part == "database"}

    def _between_turns(self, term: Term | None) -> None:
        self._shared.looped_s = time.monotonic()
        if not self._ready:
            self._ready = True
            self._systemd.send("READY=1")
        self._systemd.feed_watchdog()
        self._systemd.status("; ".join(self.health().causes) or "online")
        if self._reloading:
            self._reloading = False
            self._systemd.send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            try:
                self._reload(term)
            finally:
                self._systemd.send("READY=1")

    def _reload(self, term: Term | None) -> None:
        shared = self._shared
        try:
            config, postponed = reread(self._config_path, shared.config)
            if term:
                term.reconfigure(config)
        except StorageError:
            raise
        except Exception as error:
            shared.counters.failures["config"] += 1
            cause = " ".join(
                (str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}").split()
            )
            shared.log.error("reload refused", cause=cause, exc_info=not isinstance(error, InputError))
            alarm: str | None = f"the old config stays in force: {cause}"
        else:
            shared.config, shared.log = config, make_logger(config.log)
            alarm = f"a change to {', '.join(postponed)} takes a restart" if postponed else None
            shared.log.info("reloaded", needs_restart=", ".join(postponed) or None)
        if term:
            term.alarm("config", None)
            term.alarm("config", alarm)

    def _refuse_submissions(self) -> None:
        with suppress(queue.Empty):
            while True:
                answer = self._shared.submissions.get_nowait().answer
                if answer.set_running_or_notify_cancel():
                    answer.set_exception(Unavailable("; ".join(self.health().causes) or "try again"))
