"""The yardstick for throughput: paho and SQLite with nothing between them. It answers a payload of `end`."""

import queue
import sqlite3
import sys

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def main(port: int, path: str) -> None:
    database = sqlite3.connect(path)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE events (topic, payload)")
    inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2, "bare", clean_session=False, manual_ack=True)
    client.on_message = lambda _client, _data, message: inbox.put(message)
    client.connect("127.0.0.1", port)
    client.subscribe("bare/events/#", 1)
    client.publish("bare/status", '{"state": "online"}', 1, retain=True)
    client.loop_start()
    while True:
        batch = [inbox.get(), *(inbox.get() for _ in range(min(499, inbox.qsize())))]
        with database:
            database.executemany("INSERT INTO events VALUES (?, ?)", [(item.topic, item.payload) for item in batch])
        for message in batch:
            client.ack(message.mid, message.qos)
            if message.payload == b"end":
                client.publish("bare/rejected", "{}", 1)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
