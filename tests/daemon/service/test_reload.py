"""Reloading, as far as it concerns subscriptions, and the log's lines."""

from daemon.config.service import Log
from daemon.service.logs import make_logger
from tests.support.mosquitto import wait_for
from tests.support.process import Running, settings, write_config


def test_a_reload_follows_the_sources_and_hears_each_message_once(tmp_path, mosquitto, plant):
    def source(topic):
        return {"topic": topic, "fields": {"ingot_id": "payload.id", "temperature_c": "payload.c"}}

    values = settings(tmp_path, mosquitto.url, sources=[source("reheat/old")])
    path = write_config(tmp_path / "reheatd.toml", values | {"sources": [source("reheat/#")]})
    plant.publish("new", '{"id": "A", "c": 700}', retain=True)
    plant.publish("old", '{"id": "B", "c": 700}', retain=True)
    with Running(values, config_path=path) as service:
        wait_for(lambda: service.counters.events["accepted"] == 1)
        service.reload()
        wait_for(lambda: service.counters.events["accepted"] == 2)
        plant.arrive("A")
        plant.expect("dispatch")
        plant.send("hold", ingot_id="the last")
        plant.expect("rejected", ingot_id="the last")
        wait_for(lambda: service.counters.events["rejected"])
        assert service.counters.events == {"accepted": 3, "rejected": 1, "repeat": 0}


def test_text_from_outside_cannot_forge_a_line_of_the_log(capsys):
    make_logger(Log()).warning("rejected", topic="a\nb\x1b[2J\u2028", reason="too hot: 1700 °C", slot=2, order=None)
    line = capsys.readouterr().err
    assert line[21:] == 'warning rejected topic="a\\nb\\u001b[2J\\u2028" reason="too hot: 1700 °C" slot=2\n'
