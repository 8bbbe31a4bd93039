"""Keeps the service connected and subscribed, and knows when the broker's backlog has been heard."""

import json
import time
from concurrent.futures import Future
from importlib.metadata import version
from typing import Literal

from daemon.engine.outputs import Status
from daemon.errors import InputError
from daemon.ledger import Ledger
from daemon.mqtt import Connection, Delivery, Endpoint
from daemon.mqtt.embedded import EmbeddedBroker
from daemon.mqtt.endpoint import session_id
from daemon.service.clock import Timer
from daemon.service.shared import Shared
from daemon.sources.topics import covers, fewest
from daemon.times import iso

SESSION = "session"  # the document that lists the filters whose retained messages were heard

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_QUIET_S = 0.1  # the backlog has ended after this long without a message,
_TRICKLE_S, _FULL_BATCH = 2.0, 100  # or after this long once batches are small, as a busy plant is never quiet,
_LONGEST_BACKLOG_S = 30.0  # and in any case after this
_STEADY_S = 10.0  # a connection that ends sooner counts as a flap
_ALARM_S = 900.0


class Link:
    def __init__(self, shared: Shared, embedded: EmbeddedBroker | None, session: bytes | None, crashed: bool) -> None:
        self.connection: Connection | None = None
        self._shared, self._embedded = shared, embedded
        self._status_topic = f"{shared.config.mqtt.prefix}/status"
        self._heard: list[str] = json.loads(session or b"[]")
        self._filters: list[str] = []
        # After a clean stop the embedded broker is new, and has lost nothing.
        self._expect_session = session is not None and (embedded is None or crashed)
        self._dialling: Future[Connection] | None = None
        self._retry, self._steady = Timer(), Timer()
        self._quiet: Timer | None = None
        self._subscribed_s = 0.0
        self._loss_alarm = Timer(_ALARM_S)
        self._failures = self._flaps = 0
        self._catching_up = False

    @property
    def wants_to_dial(self) -> bool:
        return self.connection is None and self._dialling is None and self._retry.due

    @property
    def patience_s(self) -> float:
        """How long the loop may sleep."""
        if self.connection is None:
            return float("inf") if self._dialling else self._retry.left_s
        return _QUIET_S / 4 if self._catching_up else float("inf")

    def dial(self) -> None:
        settings, will = self._shared.config.mqtt, self._status("offline", "the connection to the service broke")

        def connect() -> Connection:
            if self._embedded:
                self._embedded.keep_running()
            return Connection(Endpoint.of(settings), session_id(settings), will=(self._status_topic, will))

        self._dialling = self._shared.beside("connect", connect)

    def read(self, ledger: Ledger) -> list[Delivery]:
        if self._dialling and self._dialling.done():
            self._answered(self._dialling, ledger)
        if self.connection is None:
            return []
        deliveries = self.connection.read()
        if self._catching_up and (self._is_backlog(deliveries) or not self.connection.subscribed):
            self._quiet = None
        elif self._quiet is None:  # only from now on, as the last batch may have taken long to store
            self._quiet = Timer(_QUIET_S)
        return deliveries

    def is_new(self, delivery: Delivery) -> bool:
        """The broker repeats its retained messages at every subscription."""
        return not (delivery.retained and any(covers(known, delivery.topic) for known in self._heard))

    def review(self, ledger: Ledger) -> bool:
        """Call it after the deliveries were taken in. True when the service has just come online."""
        shared, connection = self._shared, self.connection
        if self._loss_alarm.due:
            ledger.condition("session_lost", None, shared.clock.now_s())
        if connection is None:
            return False
        if connection.lost:
            self._lose(connection)
            return False
        if self._flaps and self._steady.due:
            self._flaps = 0
            shared.report("flapping", None)
        if not (self._catching_up and self._quiet and self._quiet.due):
            return False
        self._catching_up, self._heard = False, self._filters
        ledger.note(SESSION, json.dumps(self._heard).encode())
        refused = ", ".join(connection.refused_filters)
        shared.report("subscription", f"the broker refused the subscription to {refused}" if refused else None)
        if shared.online:
            return False
        shared.online = True
        shared.report("broker", None)
        connection.publish(self._status_topic, self._status("online"), retain=True)
        shared.log.info("online", broker=str(connection.endpoint), prefix=shared.config.mqtt.prefix)
        return True

    def subscribe(self, filters: list[str]) -> None:
        """A persistent session keeps old filters, so those that the config no longer has are removed."""
        if self.connection is None:
            return
        wanted = fewest(filters)
        old = sorted({*self._heard, *self._filters} - set(wanted))
        self._filters, self._catching_up = wanted, True
        self.connection.subscribe(wanted)
        self.connection.unsubscribe(old)
        self._quiet, self._subscribed_s = None, time.monotonic()

    def close(self, cause: str) -> None:
        self._shared.online = False
        if self._dialling:
            self._dialling.add_done_callback(_hang_up)
        if connection := self.connection:
            connection.publish(self._status_topic, self._status("offline", cause), retain=True)
            patience = Timer(1.0)
            while connection.in_flight and not (connection.lost or patience.due):
                connection.wait(0.05)
                connection.read()  # not acknowledged, so the broker delivers it again
                connection.take_receipts()
            connection.close()

    def _is_backlog(self, deliveries: list[Delivery]) -> bool:
        age_s = time.monotonic() - self._subscribed_s
        if len(deliveries) >= _FULL_BATCH or any(delivery.retained for delivery in deliveries):
            return age_s < _LONGEST_BACKLOG_S
        return bool(deliveries) and age_s < _TRICKLE_S

    def _answered(self, dialled: Future[Connection], ledger: Ledger) -> None:
        self._dialling = None
        try:
            self.connection = dialled.result()
        except InputError as error:
            self._back_off(str(error))
            return
        if not self.connection.session_present:
            self._heard = []
            if self._expect_session:
                advice = "events sent while the service was away may be lost; check the yard against the schedule"
                message = f"the broker did not keep the session, so {advice}"
                ledger.condition("session_lost", message, self._shared.clock.now_s())
                self._loss_alarm.set(_ALARM_S)
        self._expect_session = True
        self._steady.set(_STEADY_S)
        self.subscribe(ledger.filters)

    def _lose(self, connection: Connection) -> None:
        connection.close()
        self.connection, self._shared.online = None, False
        self._failures = self._flaps = 0 if self._steady.due else self._flaps + 1
        self._back_off(f"lost the broker: {connection.lost}")
        if self._flaps >= 3:
            name = session_id(self._shared.config.mqtt)
            causes = f"another client may use the id {name}, or the schedule may be above its size limit"
            self._shared.report("flapping", f"the broker keeps dropping the connection: {causes}")

    def _back_off(self, cause: str) -> None:
        self._shared.counters.failures["broker"] += 1
        self._shared.report("broker", cause)
        self._retry.set(min(_LONGEST_RETRY_S, _FIRST_RETRY_S * 2 ** min(self._failures, 10)))
        self._failures += 1

    def _status(self, state: Literal["online", "offline"], cause: str | None = None) -> bytes:
        status = Status(state=state, cause=cause, release=version("reheatd"), since=iso(time.time()))
        return status.model_dump_json(exclude_none=True).encode()


def _hang_up(dialled: Future[Connection]) -> None:
    if not dialled.exception():
        dialled.result().close()
