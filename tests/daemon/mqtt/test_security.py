"""TLS, certificates, passwords and the shipped ACL, against Mosquitto."""

import json
import shutil
import signal
import subprocess
import time

import pytest

from daemon.config import build_config
from daemon.errors import InputError
from daemon.mqtt import Publisher, send_events
from daemon.mqtt.operator import build_events, deliver
from tests.support.mosquitto import Mosquitto, need_mosquitto, wait_for
from tests.support.process import ROOT, Running, settings

HOLD = [("hold", {"ingot_id": "A"})]
USERS = ("reheatd", "sensor", "operator", "dispatch")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("keys")

    def issue(name, *options):
        new = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.crt"
        command = ["openssl", *new.split(), "-subj", f"/CN={name}", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    issue("ca", "-addext", "keyUsage=critical,keyCertSign")
    issue("stranger")
    issue("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("reheatd", *signed)
    locking = "openssl pkey -in reheatd.key -aes128 -passout pass:locked -out locked.key"
    subprocess.run(locking.split(), cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def secure(tmp_path_factory, keys):
    need_mosquitto()
    rules = f"cafile {keys}/ca.crt\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key\nrequire_certificate true"
    with Mosquitto(tmp_path_factory.mktemp("secure"), f"{rules}\nuse_identity_as_username true") as broker:
        yield broker


@pytest.fixture
def guarded(tmp_path):
    need_mosquitto()
    passwords = tmp_path / "passwords"
    passwords.write_text("".join(f"{user}:hush-{user}\n" for user in USERS))
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True)
    shutil.copy(ROOT / "deploy/mosquitto.acl", tmp_path / "acl")
    with Mosquitto(tmp_path / "guarded", f"password_file {passwords}\nacl_file {tmp_path / 'acl'}") as broker:
        yield broker


def tls(broker, keys, **changes):
    files = {"ca_file": "ca.crt", "cert_file": "reheatd.crt", "key_file": "reheatd.key"} | changes
    url = files.pop("url", "mqtts://127.0.0.1")
    return {"url": f"{url}:{broker.port}", **{key: str(keys / name) for key, name in files.items() if name}}


def login(broker, user, **more):
    return {"url": broker.url, "username": user, "password": f"hush-{user}", "protocol": "5", **more}


def first(publisher):
    return json.loads(wait_for(lambda: publisher.wait(0.1))[0].payload)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_the_service_works_over_tls_with_a_client_certificate(tmp_path, secure, keys, protocol):
    mqtt = tls(secure, keys) | {"protocol": protocol, "prefix": f"v{protocol}"}
    with Running(settings(tmp_path, None, mqtt=mqtt)), Publisher(build_config({"mqtt": mqtt})) as plant:
        plant.subscribe(f"v{protocol}/dispatch/#")
        plant.send("arrival", {"ingot_id": "A", "due": time.time(), "many TLS records": "x" * 200_000})
        assert first(plant)["ingot_id"] == "A"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ca_file": "stranger.crt"}, "certificate is not trusted"),
        ({"ca_file": None}, "certificate is not trusted"),
        ({"url": "mqtts://localhost"}, "not valid for 'localhost'"),
        ({"cert_file": None, "key_file": None}, "may need a client certificate"),
        ({"cert_file": "stranger.crt", "key_file": "stranger.key"}, "may need a client certificate"),
        ({"url": "mqtt://127.0.0.1", "ca_file": None, "cert_file": None, "key_file": None}, "may need mqtts://"),
        ({"url": "mqtt://127.0.0.1"}, "need a url that starts with mqtts://"),
        ({"ca_file": "absent"}, "mqtt.ca_file: cannot read"),
        ({"ca_file": "ca.key"}, "holds no certificate"),
        ({"key_file": "stranger.key"}, "a certificate and its key"),
        ({"key_file": "locked.key"}, "has a passphrase"),
        ({"cert_file": None}, "key_file needs cert_file"),
    ],
)
def test_what_tls_must_refuse_is_refused_with_its_cause(secure, keys, changes, words):
    with pytest.raises(InputError, match=words):
        send_events(build_config({"mqtt": tls(secure, keys, **changes)}), HOLD)


def test_a_credential_is_read_afresh_and_no_secret_shows(tmp_path, guarded, monkeypatch, capsys):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "secret_mqtt").write_text("hush-wrong\n")
    mqtt = {"username": "reheatd", "password_file": "secret_mqtt"}
    with Running(settings(tmp_path, guarded.url, mqtt=mqtt, log={"level": "debug"}), online=False) as service:
        refused = wait_for(lambda: [c for c in service.health().causes if "not authorized" in c], timeout_s=180)
        (tmp_path / "secret_mqtt").write_text("hush-reheatd\r\n")
        wait_for(lambda: service.health().ok)
        with Publisher(build_config({"mqtt": login(guarded, "dispatch")})) as reader:
            reader.subscribe("reheat/status")
            shown = [refused, first(reader), service.config, capsys.readouterr().err]
    assert "hush" not in repr(shown)
    assert not any(b"hush" in file.read_bytes() for file in tmp_path.glob("reheatd.db*"))


def test_a_password_in_the_url_works_and_stays_out_of_errors(guarded):
    def send(password):
        send_events(build_config({"mqtt": {"url": guarded.url.replace("//", f"//operator:{password}@")}}), HOLD)

    send("hush%2Doperator")
    with pytest.raises(InputError, match="not authorized") as refused:
        send("hush-wrong")
    assert "hush" not in str(refused.value)


def test_the_shipped_acl_separates_the_roles(guarded):
    def may_write(user, topic):
        try:
            with Publisher(build_config({"mqtt": login(guarded, user)})) as publisher:
                publisher.publish(f"reheat/{topic}", b"{}")
        except InputError as error:
            assert "not authorized" in str(error)
            return False
        return True

    topics = ("events/temperature", "events/pin", "dispatch/pit-1", "status")
    assert {user: [topic for topic in topics if may_write(user, topic)] for user in USERS} == {
        "reheatd": ["dispatch/pit-1", "status"],
        "sensor": ["events/temperature"],
        "operator": ["events/temperature", "events/pin"],
        "dispatch": [],
    }


def test_an_order_that_the_acl_forbids_raises_an_alarm_and_goes_out_once_allowed(tmp_path, guarded):
    allowed = (tmp_path / "acl").read_text()
    (tmp_path / "acl").write_text(allowed.replace("topic write reheat/dispatch/#", ""))
    guarded.restart()
    with (
        Running(settings(tmp_path, None, mqtt=login(guarded, "reheatd"))) as service,
        Publisher(build_config({"mqtt": login(guarded, "dispatch")})) as crane,
    ):
        crane.subscribe("reheat/dispatch/#", "reheat/alarms")
        arrival = {"ingot_id": "A", "due": 2e9, "heat_s": 3600}
        send_events(build_config({"mqtt": login(guarded, "sensor")}), [("arrival", arrival)])
        assert "reheat/dispatch/furnace-1: not authorized" in first(crane)["message"]
        assert not service.health().ok
        (tmp_path / "acl").write_text(allowed)
        guarded.process.send_signal(signal.SIGHUP)
        assert (first(crane)["seq"], wait_for(lambda: service.health().ok)) == (1, True)


def test_an_operator_learns_of_a_denial_that_mqtt_3_hides(guarded):
    config = build_config({"mqtt": login(guarded, "sensor", protocol="3.1.1")})
    with pytest.raises(InputError, match="did not come back"):
        deliver(config, "pin", build_events(config, "pin", ["A"], {}, []))
