"""Runs the service and the simulated plant together, and prints what happens."""

import json
import math
import secrets
import socket
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from typing import Any

from daemon.config import Config, build_config, load_config
from daemon.demo.plant import SimulatedPlant, _settings
from daemon.mqtt import Publisher
from daemon.service import Clock, Service
from daemon.service.warm_up import warm_up
from daemon.simulation._plants import PLANTS
from daemon.web import serve


def run_demo(duration_s: float | None, speed: float, seed: int, plant: str | None = None, *, crew: bool = True) -> None:
    """`plant` names an example plant. Without `crew`, the user carries out the orders on the board."""
    with tempfile.TemporaryDirectory(prefix="reheatd-demo-") as folder:
        token = secrets.token_hex(4)
        config = _config(folder, speed, _settings(plant), token)
        print("Starting. The first run compiles the search, which takes up to a minute.", flush=True)
        warm_up(config)
        service = Service(config, clock=Clock(speed, _next_monday_s(config) if plant else None))
        with serve(service) as url, ThreadPoolExecutor(1, "demo-service") as pool:
            running = pool.submit(service.run)
            try:
                while not (service.health().ok or running.done()):
                    time.sleep(0.02)
                if not running.done():
                    _introduce(config, url, speed, plant, crew, token)
                    simulated = SimulatedPlant(service.clock.now_s(), seed, plant, crew=crew)
                    _operate(service, math.inf if duration_s is None else duration_s, simulated)
            finally:
                service.stop()
            running.result()


def _next_monday_s(config: Config) -> float:
    """At the start of the early shift, so that a mill that stands at weekends is seen to work."""
    today = datetime.now(config.zone).replace(hour=6, minute=0, second=0, microsecond=0)
    return (today + timedelta(days=7 - today.weekday())).timestamp()


def _config(folder: str, speed: float, plant: dict[str, Any], token: str) -> Config:
    """Only the addresses and a token come from the environment: simulated orders must never reach a real plant."""
    given = load_config()
    broker, board = given.mqtt.embedded_listen, given.http.listen
    return build_config(
        {
            **plant,
            "timezone": given.timezone,
            "mqtt": {"embedded_listen": broker if "embedded_listen" in given.mqtt.model_fields_set else _free(broker)},
            "http": given.http.model_dump()
            | {"listen": board if "listen" in given.http.model_fields_set else _free(board)}
            | ({} if given.http.token or given.http.token_file else {"token": token}),
            "storage": {"url": f"sqlite:///{folder}/demo.db"},
            "log": {"level": "error"},
            "planning": {
                **plant.get("planning", {}),
                "feedback": "confirm",
                "interval_s": max(30, speed / 2),
                "budget_s": 0.2,
                "tolerance_s": 1500,
                "order_valid_s": max(1800, 5 * speed),
            },
        }
    )


def _free(address: str) -> str:
    """The usual port, or another if that is taken."""
    host, _, port = address.rpartition(":")
    try:
        probe = socket.create_server((host, int(port)))
    except OSError:
        probe = socket.create_server((host, 0))
    with probe:
        return f"{host}:{probe.getsockname()[1]}"


def _introduce(config: Config, url: str | None, speed: float, plant: str | None, crew: bool, token: str) -> None:
    host, _, port = config.mqtt.embedded_listen.rpartition(":")
    title = PLANTS[plant].title if plant else "two pits of three slots and a mill"
    print(f"\nA simulated plant: {title}.\nIts clock runs {speed:g} times faster. Ctrl-C stops it.")
    if not crew:
        print("You are the crane: nothing moves until you press Charged or Discharged on the board.")
    elif url:
        print(
            "On the board, stop a pit or the mill, add an ingot, or ask what if. With --crane me, you drive the crane."
        )
    if url:
        print(f"  Board:      {url}")
    if url and config.http.token and config.http.token.get_secret_value() == token:  # never one of the user's own
        print(f"  Unlocked:   {url}#token={token}")
    print(f"  Subscribe:  mosquitto_sub -h {host} -p {port} -q 1 -v -t '{config.mqtt.prefix}/dispatch/#'\n", flush=True)


def _operate(service: Service, duration_s: float, plant: SimulatedPlant) -> None:
    """Being an ordinary MQTT client, the plant hears and prints exactly what any subscriber would."""
    config, actions = service.config, Counter[str]()
    end_s, followed = time.monotonic() + duration_s, None
    try:
        with Publisher(config) as link:
            link.subscribe(*(f"{config.mqtt.prefix}/{topic}" for topic in ("dispatch/#", "alarms", "rejected")))
            while time.monotonic() < end_s:
                if (snapshot := service.snapshot) and snapshot is not followed:
                    plant.follow(followed := snapshot)
                for kind, fields in plant.run_until(service.clock.now_s()):
                    link.send(kind, fields)
                    if kind == "arrival" and "eta" not in fields:
                        news = f"{fields['temperature_c']} °C, due {_clock(fields['due'], config)}"
                        _line(fields["ts"], "arrived", f"{fields['ingot_id']:8} {news}", config)
                for delivery in link.wait(0.02):
                    message = json.loads(delivery.payload)
                    _show(message, config)
                    if "action" in message:
                        actions[message["action"]] += 1
                        plant.obey(message)
    except KeyboardInterrupt:
        pass
    print(f"\n{actions['charge']} charge orders, {actions['discharge']} discharge orders, {actions['cancel']} cancels.")


def _show(message: dict[str, Any], config: Config) -> None:
    if action := message.get("action"):
        place = f"{'into' if action == 'charge' else 'from'} {message['furnace']} slot {message['slot']}"
        place += f", visit {message['visit']}" if message["visit"] > 1 else ""
        ready = f", ready {_clock(message['ready_at'], config)}" if action == "charge" else ""
        _line(message["at"], action.upper(), f"{message['ingot_id']:8} {place}{ready} ({message['reason']})", config)
    elif "message" in message:
        _line(message["at"], "cleared" if message["state"] == "cleared" else "alarm", message["message"], config)
    else:
        _line(message["at"], "rejected", f"{message['ingot_id'] or '':8} {message['reason']}", config)


def _line(time_text: str, label: str, text: str, config: Config) -> None:
    print(f"{_clock(time_text, config)}  {label:10} {text}", flush=True)


def _clock(time_text: str, config: Config) -> str:
    return f"{datetime.fromisoformat(time_text).astimezone(config.zone):%H:%M}"
