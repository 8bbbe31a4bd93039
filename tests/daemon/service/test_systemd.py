"""The unit, and the real process as systemd would run it."""

import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator

from tests.support.mosquitto import wait_for
from tests.support.process import ROOT, Process, Running, journal, settings, write_config

UNIT = ROOT / "deploy/reheatd.service"


class Systemd:
    """The far end of the notify socket."""

    def __init__(self):
        self.address, self._heard = f"@reheatd-test-{os.urandom(6).hex()}", []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind("\0" + self.address[1:])

    def count(self, line):
        with suppress(BlockingIOError):
            while True:
                self._heard += self._socket.recv(4096).decode().splitlines()
        return self._heard.count(line)

    def close(self):
        self._socket.close()


@pytest.fixture
def systemd():
    if sys.platform != "linux":
        pytest.skip("systemd's notify socket needs Linux")
    with closing(Systemd()) as listener:
        yield listener


def analyze(*arguments):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_the_unit_is_valid(tmp_path):
    unit = tmp_path / UNIT.name  # verify wants the program to exist
    unit.write_text(UNIT.read_text().replace("/opt/reheatd/bin/reheatd", sys.executable))
    done = analyze("verify", "--recursive-errors=no", unit)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_unit_is_confined_but_can_compile():
    done = analyze("security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for reheatd.service: ([\d.]+)", done.stdout)[1]) <= 2.0
    assert "\nMemoryDenyWriteExecute" not in UNIT.read_text()


def test_ready_reload_a_full_disk_and_stop(tmp_path, mosquitto, plant, systemd):
    values = settings(tmp_path, mosquitto.url, planning={"feedback": "confirm"})
    mosquitto.stop()
    with Process(tmp_path, values, NOTIFY_SOCKET=systemd.address) as service:
        wait_for(lambda: systemd.count("READY=1"), "READY without a broker", 180)
        mosquitto.start()
        wait_for(lambda: systemd.count("STATUS=online"))
        plant.arrive("A")
        plant.expect("dispatch", ingot_id="A")
        plant.arrive("B")

        write_config(service.config, values | {"furnaces": [{"slots": 2}], "planing": {}})
        service.signal(signal.SIGHUP)
        assert "did you mean planning" in plant.expect("alarms", kind="config", state="raised")["message"]
        wait_for(lambda: systemd.count("READY=1") == 2)
        assert len(plant.on("dispatch")) == 1

        write_config(service.config, values | {"furnaces": [{"slots": 3}], "mqtt": {"prefix": "other"}})
        service.signal(signal.SIGHUP)
        assert plant.expect("dispatch", ingot_id="B")["slot"] == 2
        assert service.logged("reloaded")["needs_restart"] == "mqtt.url, mqtt.prefix"
        wait_for(lambda: (systemd.count("RELOADING=1"), systemd.count("READY=1")) == (2, 3))

        # No file may grow: to SQLite and to the log, that is a full disk.
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        plant.arrive("C")
        plant.expect("status", cause="the database failed")
        assert plant.on("dispatch", ingot_id="C") == []
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        plant.expect("dispatch", ingot_id="C")

        service.signal(signal.SIGTERM)
        wait_for(lambda: systemd.count("STOPPING=1"))
        assert service.process.wait(5) == 0
    assert [entry.ingot_id for entry in journal(values)] == ["A", "B", "C"]


def test_the_watchdog_is_fed_only_while_the_loop_turns(tmp_path, mosquitto, plant, systemd, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", systemd.address)
    monkeypatch.setenv("WATCHDOG_USEC", "100000")
    stuck, freed = threading.Event(), threading.Event()

    def hang(_):
        stuck.set()
        freed.wait(30)

    with Running(settings(tmp_path, mosquitto.url), on_outgoing=hang) as service:
        wait_for(lambda: systemd.count("WATCHDOG=1") > 2)
        plant.arrive("A")
        wait_for(lambda: systemd.count("WATCHDOG=1") and stuck.is_set())
        fed = systemd.count("WATCHDOG=1")
        time.sleep(0.8)
        assert systemd.count("WATCHDOG=1") == fed
        assert service.health().loop_age_s >= 0.8
        freed.set()
        wait_for(lambda: systemd.count("WATCHDOG=1") > fed)


def test_it_runs_unprivileged_from_an_install_that_it_cannot_write(mosquitto, plant):
    user = "nobody" if os.geteuid() == 0 else None
    libraries = sysconfig.get_path("purelib")
    # A Python under root's home is closed to others; the system's can stand in if it is of the same series.
    candidates = (sys.executable, f"/usr/bin/python3.{sys.version_info.minor}")
    usable = (
        p for p in candidates if not subprocess.run(["test", "-x", p, "-a", "-r", libraries], user=user).returncode
    )
    if (python := next(usable, None)) is None:
        pytest.skip("this Python or its libraries are closed to other users")
    with tempfile.TemporaryDirectory() as name:  # pytest's folders are closed to other users
        folder, install = Path(name), Path(name, "install")
        for package in ("daemon", "scheduler", "storage"):
            shutil.copytree(ROOT / package, install / package)
        for compiled in install.rglob("*.nb?"):  # as after a first start, to spare this test the compiler
            cache = folder / "cache" / UserProvidedCacheLocator.get_suitable_cache_subpath(compiled.parent)
            cache.mkdir(parents=True, exist_ok=True)
            compiled.rename(cache / compiled.name)
        subprocess.run(["chmod", "-R", "a+rwX", folder], check=True)
        subprocess.run(["chmod", "-R", "a-w", install], check=True)
        variables = {"PYTHONPATH": f"{install}:{libraries}", "HOME": "/nonexistent"}
        without_cache = [python, "-c", "import scheduler.plant as p, scheduler.thermal; print(p.__file__)"]
        assert subprocess.check_output(without_cache, env=variables, cwd=folder, user=user).startswith(bytes(install))
        values = settings(folder, mosquitto.url)
        variables["NUMBA_CACHE_DIR"] = str(folder / "cache")
        with Process(folder, values, command=[python, "-m", "daemon"], user=user, **variables) as service:
            service.logged("online")
            plant.send("arrival", ingot_id="A", due=time.time(), temperature_c=700)
            plant.expect("dispatch", ingot_id="A")
            assert service.stop() == 0
