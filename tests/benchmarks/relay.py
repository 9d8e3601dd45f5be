"""The daemon's peer in benchmarks: each line from a serial port goes to MQTT, and nothing else is done."""

import socket
import sys

import serial
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

TOPIC = "relay/pressure"


def main(port, broker_port):
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", int(broker_port))
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    with serial.Serial(port, 57600) as line:
        print("ready", flush=True)
        pending = b""
        while True:
            *records, pending = (pending + line.read(max(line.in_waiting, 1))).split(b"\n")
            for record in records:
                client.publish(TOPIC, record, qos=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
