"""A Sparkplug edge node on pysparkplug, run by that library's own interpreter. Reads one command a line."""

import sys

import pysparkplug as psp


def metric(name, datatype, value, alias, **flags):
    return psp.Metric(psp.get_current_timestamp(), name, datatype, value=value, alias=alias, **flags)


def main(port):
    client = psp.Client()

    def on_command(_node, message):
        (asked,) = message.payload.metrics
        print(asked.name, asked.datatype.name, asked.value, flush=True)

    node = psp.EdgeNode("Works1", "Yard", [], client, on_command)
    tags = [metric("Temp", psp.DataType.INT16, 8125, 1), metric("IngotId", psp.DataType.STRING, "H1-1", 2)]
    node.register(psp.Device("Pyro1", tags))
    node.connect("127.0.0.1", port=port)
    topic = psp.Topic(group_id="Works1", message_type=psp.MessageType.DDATA, edge_node_id="Yard", device_id="Pyro1")
    for line in sys.stdin:
        seq, value = line.split()
        reading = metric(None, psp.DataType.INT16, None if value == "null" else int(value), 1)
        data = psp.DData(timestamp=psp.get_current_timestamp(), seq=int(seq), metrics=(reading,))
        client.publish(psp.Message(topic=topic, payload=data, qos=psp.QoS.AT_MOST_ONCE, retain=False))


if __name__ == "__main__":
    main(int(sys.argv[1]))
