"""Tells systemd how the service is. Without NOTIFY_SOCKET it does nothing."""

import os
import socket
from contextlib import suppress

from daemon.service.clock import Timer


class Notifier:
    def __init__(self) -> None:
        address, watchdog_us = os.environ.get("NOTIFY_SOCKET", ""), os.environ.get("WATCHDOG_USEC", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watched = watchdog_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_s = int(watchdog_us) / 1e6 / 4 if watched else None
        self._feeding, self._status = Timer(), ""

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(1)
                channel.sendto(message.encode(errors="replace"), self._address)

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.send(f"STATUS={' '.join(text.split())}")

    def feed_watchdog(self) -> None:
        """Only the loop may call this, so that a loop that hangs gets the process restarted."""
        if self._feed_s is not None and self._feeding.every(self._feed_s):
            self.send("WATCHDOG=1")
