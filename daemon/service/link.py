"""Keeps the service connected and subscribed, and knows when the broker's backlog has been heard."""

import math
import time
from concurrent.futures import Future
from importlib.metadata import version
from typing import Literal

from daemon.engine.outputs import Status
from daemon.errors import InputError
from daemon.events import Message
from daemon.ledger import Ledger
from daemon.ledger._retained import Resent
from daemon.mqtt import Connection, Delivery, Endpoint
from daemon.mqtt._sizes import SizeLimits
from daemon.mqtt.embedded import EmbeddedBroker
from daemon.mqtt.endpoint import session_id
from daemon.service._subscriptions import Subscriptions
from daemon.service.clock import Timer
from daemon.service.shared import Shared
from daemon.times import duration, iso

SESSION = "session"  # the document that lists the filters whose retained messages were heard

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_QUIET_S = 0.1  # the backlog has ended after this long without a message,
_TRICKLE_S, _FULL_BATCH = 2.0, 100  # or after this long once batches are small, as a busy plant is never quiet,
_LONGEST_BACKLOG_S = 30.0  # and in any case after this
_STEADY_S = 10.0  # a connection that ends sooner counts as a flap
_ALARM_S = 900.0
_RESUBSCRIBE_S = 5.0
_SHORT_SESSION_S = 86_400


class Link:
    def __init__(self, shared: Shared, embedded: EmbeddedBroker | None, session: bytes | None, crashed: bool) -> None:
        self.connection: Connection | None = None
        self.hears_floor = False  # it has all the news that orders rest on, even if it lacks some readings
        self._shared, self._embedded = shared, embedded
        self._status_topic = f"{shared.config.mqtt.prefix}/status"
        self._subscriptions, self._sizes = Subscriptions(session), SizeLimits()
        self._missed_qos = 0  # messages of up to this QoS may have been missed; -1 for none
        self._announced: str | None = None  # the refused filters, as of this connection's last status
        # After a clean stop the embedded broker is new, and has lost nothing.
        self._expect_session = session is not None and (embedded is None or crashed)
        self._dialling: Future[Connection] | None = None
        self._retry, self._steady, self._resubscribe = Timer(), Timer(), Timer()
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
            endpoint, name = Endpoint.of(settings), session_id(settings)
            return Connection(endpoint, name, will=(self._status_topic, will), sizes=self._sizes)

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
        return not (delivery.retained and self._subscriptions.has_heard(delivery.topic))

    def message(self, delivery: Delivery, now_s: float) -> Message:
        if self.is_new(delivery):
            return Message(delivery.topic, delivery.payload, now_s)
        return Resent(delivery.topic, delivery.payload, now_s, delivery.qos <= self._missed_qos)

    def review(self, ledger: Ledger) -> bool:
        """Call it after the deliveries were taken in. True when it has just begun to hear the floor."""
        shared, connection = self._shared, self.connection
        if self._loss_alarm.due:
            ledger.condition("session_lost", None, shared.clock.now_s())
        if connection is None:
            return False
        if (
            not (connection.subscribed or connection.lost)
            and time.monotonic() - self._subscribed_s > _LONGEST_BACKLOG_S
        ):
            connection.lost = "it does not answer the subscription"
        if connection.lost:
            self._lose(connection)
            return False
        if self._flaps and self._steady.due:
            self._flaps = 0
            shared.report("flapping", None)
        if self._subscriptions.refused and not self._catching_up and self._resubscribe.due:
            self._subscriptions.ask_again(connection)
            self._await_backlog()
        if not (self._catching_up and self._quiet and self._quiet.due):
            return False
        if not self._subscriptions.settle(connection):
            shared.log.warning("the broker refused a filter that joins overlapping ones, so it may deliver twice")
            self._await_backlog()
            return False
        heard_floor = self.hears_floor
        self._caught_up(connection, ledger)
        return self.hears_floor and not heard_floor

    def subscribe(self, filters: list[str]) -> None:
        if self.connection:
            self._subscriptions.ask(self.connection, filters)
            self._await_backlog()

    def close(self, cause: str) -> None:
        self._shared.online = self.hears_floor = False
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

    def _await_backlog(self) -> None:
        self._catching_up, self._quiet, self._subscribed_s = True, None, time.monotonic()

    def _caught_up(self, connection: Connection, ledger: Ledger) -> None:
        shared, now_s = self._shared, self._shared.clock.now_s()
        refused, weak = ", ".join(self._subscriptions.refused), ", ".join(connection.qos_0_filters)
        cause = f"the broker refused the subscription to {refused}" if refused else None
        warning = f"the broker grants only QoS 0 for {weak}, so events there can be lost" if weak else None
        self._catching_up, self._missed_qos = False, 1 if refused else -1
        self._resubscribe.set(_RESUBSCRIBE_S)
        shared.online, self.hears_floor = not refused, not self._subscriptions.lack(ledger.vital_filters)
        shared.report("subscription", cause)
        shared.report("broker", None)
        ledger.restate(
            "subscription", cause and cause + ("" if self.hears_floor else ", so no orders are given"), now_s
        )
        ledger.restate("qos_0", warning, now_s)
        ledger.caught_up()
        ledger.note(SESSION, self._subscriptions.saved())
        if self._announced != refused:
            connection.publish(self._status_topic, self._status("offline" if cause else "online", cause), retain=True)
            if not cause:
                shared.log.info("online", broker=str(connection.endpoint), prefix=shared.config.mqtt.prefix)
        self._announced = refused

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
            self._sizes.forget()
            self._back_off(str(error))
            return
        now_s, kept_s = self._shared.clock.now_s(), self.connection.session_s
        ledger.reconnected()
        if not self.connection.session_present:
            self._missed_qos = 1
            if self._expect_session:
                advice = "events sent while the service was away may be lost; check the yard against the schedule"
                ledger.condition("session_lost", f"the broker did not keep the session, so {advice}", now_s)
                self._loss_alarm.set(_ALARM_S)
        self._missed_qos = max(self._missed_qos, 0)
        short = None
        if kept_s < _SHORT_SESSION_S:
            short = f"the broker keeps the session for only {duration(kept_s)}, so a longer outage loses events"
        elif kept_s < math.inf:
            self._shared.log.info("the broker limits the session", kept=duration(kept_s))
        ledger.restate("short_session", short, now_s)
        self._expect_session = True
        self._steady.set(_STEADY_S)
        self.subscribe(ledger.filters)

    def _lose(self, connection: Connection) -> None:
        connection.close()
        self.connection = self._announced = None
        self._shared.online = self.hears_floor = False
        self._failures = self._flaps = 0 if self._steady.due else self._flaps + 1
        self._back_off(f"lost the broker: {connection.lost}")
        if self._flaps >= 3:
            name = session_id(self._shared.config.mqtt)
            cause = f"the broker keeps dropping the connection: another client may use the id {name}"
            self._shared.report("flapping", cause)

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
