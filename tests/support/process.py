"""The service under test: as a real `reheatd run` process, or on a thread where a process would prove no more."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from tests.support.mosquitto import wait_for

REHEATD = [sys.executable, "-m", "daemon"]
ROOT = Path(__file__).parents[2]


def settings(folder, broker_url, **tables):
    """Config tables for a quick service that listens nowhere, with `tables` merged in."""
    base = {
        "mqtt": {"url": broker_url} if broker_url else {},
        "storage": {"url": f"sqlite:///{Path(folder) / 'reheatd.db'}"},
        "planning": {"budget_s": 0.02},
        "http": {"listen": "off"},
        "log": {"format": "json"},
    }
    return base | {key: base[key] | value if key in base else value for key, value in tables.items()}


def write_config(path, values):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(inner)}" for key, inner in value.items()) + "}"
        return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value, default=str)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in values.items()))
    return path


def environment(**extra):
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("REHEATD_", "NOTIFY_", "WATCHDOG_"))}
    return kept | {"PYTHONPATH": str(ROOT)} | extra


class Process:
    """Use as a context manager. It starts at once, and is killed on leaving."""

    def __init__(self, folder, values, name="reheatd", command=REHEATD, user=None, **variables):
        self.config = write_config(Path(folder) / f"{name}.toml", values)
        self._log, self._user = Path(folder) / f"{name}.log", user
        self._command, self._variables = [*command, "run", "--config", self.config], environment(**variables)
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                self._command, stderr=log, env=self._variables, cwd=self._log.parent, user=self._user
            )

    @property
    def log(self):
        return self._log.read_text()

    def entries(self, event):
        lines = [json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in lines if entry["event"] == event]

    def logged(self, event, count=1):
        """Waits for the `count`-th such entry. The first start on a machine also compiles the kernels."""
        found = lambda: self.entries(event)[count - 1 :]  # noqa: E731
        wait_for(lambda: found() or self.process.poll() is not None, lambda: f"{event} in:\n{self.log}", 180)
        assert found(), f"it exited with {self.process.returncode}:\n{self.log}"
        return found()[0]

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.signal(signal.SIGTERM)
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait(30)


class Running:
    """A context manager that gives a Service on a thread, by default once it is online."""

    def __init__(self, values, online=True, **options):
        from daemon.config import build_config
        from daemon.service import Service

        self.service, self._online, self._errors = Service(build_config(values), **options), online, []
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        if self._online:
            wait_for(lambda: self.service.health().broker or self._errors, self.service.health, 180)
        if self._errors:
            raise self._errors[0]
        return self.service

    def __exit__(self, *_):
        self.service.stop()
        self._thread.join(30)
        assert not self._thread.is_alive(), "the service did not stop"
        if self._errors:
            raise self._errors[0]

    def _run(self):
        try:
            self.service.run()
        except BaseException as error:
            self._errors.append(error)


def journal(values):
    """The stored events' entries, oldest first."""
    from storage import Reader

    with Reader.open(values["storage"]["url"], values["mqtt"].get("prefix", "reheat")) as reader:
        return list(reader.journal(kinds=["event"]))
