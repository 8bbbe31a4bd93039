"""The install script, and the files that it installs working together."""

import os
import subprocess
import sys
import tomllib

from daemon.config import build_config
from daemon.mqtt import send_events
from tests.support.mosquitto import Mosquitto, need_mosquitto, wait_for
from tests.support.process import ROOT, Running, settings


def install(root, *options, systemd=252):
    """The environment is there already, with a pip that fetches nothing, so that the test needs no network."""
    (programs := root / "opt/reheatd/bin").mkdir(parents=True, exist_ok=True)
    for name in ("pip", "reheatd"):
        (programs / name).write_text("#!/bin/sh\n")
        (programs / name).chmod(0o755)
    (programs / "systemctl").write_text(f"#!/bin/sh\necho 'systemd {systemd} ({systemd}.11-1)'\n")
    (programs / "systemctl").chmod(0o755)
    variables = os.environ | {
        "DESTDIR": str(root),
        "PYTHON": sys.executable,
        "PATH": f"{programs}:{os.environ['PATH']}",
    }
    return subprocess.run([ROOT / "deploy/install.sh", *options], env=variables, capture_output=True, text=True)


def test_the_installed_config_broker_and_passwords_fit_together(tmp_path, monkeypatch):
    need_mosquitto()
    assert install(tmp_path, "--mosquitto").returncode == 0
    etc = tmp_path / "etc"
    assert (etc / "reheatd/secrets/mqtt").stat().st_mode & 0o077 == 0
    (tmp_path / "secret_mqtt").symlink_to(etc / "reheatd/secrets/mqtt")  # as LoadCredential names it
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    rules = (etc / "mosquitto/conf.d/reheatd.conf").read_text().replace("/etc/", f"{etc}/")
    sample = tomllib.loads((etc / "reheatd/reheatd.toml").read_text())
    with Mosquitto(tmp_path / "broker", rules.replace("\nlistener 1883 127.0.0.1\n", "\n")) as broker:
        sample["mqtt"]["url"], sample["storage"] = broker.url, settings(tmp_path, None)["storage"]
        sensor = sample["mqtt"] | {"username": "sensor", "password_file": etc / "reheatd/clients/sensor"}
        with Running(sample) as service:
            send_events(build_config({"mqtt": sensor}), [("arrival", {"ingot_id": "A", "due": 2e9})])
            wait_for(lambda: service.counters.orders["charge"] and not service.counters.unsent)
            assert service.health().ok


def test_a_second_install_keeps_the_config_and_the_password(tmp_path):
    install(tmp_path)
    config, secret = tmp_path / "etc/reheatd/reheatd.toml", tmp_path / "etc/reheatd/secrets/mqtt"
    config.write_text("# mine")
    password = secret.read_text()
    assert install(tmp_path).returncode == 0
    assert (config.read_text(), secret.read_text()) == ("# mine", password)
    assert install(tmp_path, "--package", "absent.whl").returncode == 2


def test_each_systemd_gets_the_secrets_in_a_form_that_it_knows(tmp_path):
    def passed(systemd):
        assert install(tmp_path, systemd=systemd).returncode == 0
        lines = (tmp_path / "etc/systemd/system/reheatd.service").read_text().splitlines()
        return [line.removeprefix("LoadCredential=") for line in lines if line.startswith("LoadCredential=")]

    assert passed(251) == ["secret:/etc/reheatd/secrets"]
    for name in ("board", "odd %n: name"):
        (tmp_path / "etc/reheatd/secrets" / name).write_text("hush")
    assert passed(249) == [f"secret_{name}:/etc/reheatd/secrets/{name}" for name in ("board", "mqtt")]
    assert "needs systemd 247" in install(tmp_path, systemd=245).stderr


def test_an_alert_on_silence_waits_so_that_a_fresh_start_does_not_fire_it():
    alerts = (ROOT / "deploy/prometheus-alerts.yml").read_text().split("- alert: ")[1:]
    silent = [alert for alert in alerts if "== 0" in alert]
    assert len(silent) == 2
    assert all("\n        for: " in alert for alert in silent)
