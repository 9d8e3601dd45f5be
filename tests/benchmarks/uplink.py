"""The bytes a day on a cellular link, both ways.

Payloads are those of the real encoders on emulated windows. The framing is worked out, not captured.
"""

import gzip
import math
from collections import defaultdict

from ifms_daemon.publish.delivery.thinning import Thinning
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.publish.mqtt.messages import payload_of
from ifms_daemon.store.tables.outbox import Entry, Origin
from tests.benchmarks.storage import DAY_S, SETTINGS, scans_of, windows_of

SECONDS = 1800
IP_TCP, TLS, SEGMENT = 52, 22, 1400
MQTT_HEAD, MQTT_ANSWER = 35, 4
HTTP_HEAD, HTTP_ANSWER = 260, 260
STATUS, HEALTH_GZIPPED = 1400, 650

LINKS = {
    "default": {"calm_step_s": None, "status_step_s": 10, "write_step_s": 3},
    "metered": {"calm_step_s": 60, "status_step_s": 120, "write_step_s": 30},
}


def exchange(sent, answer):
    """A request, its answer, and the bare acknowledgement of each."""
    return sent + answer + 2 * TLS + (math.ceil(sent / SEGMENT) + 3) * IP_TCP


def thinned(windows, step_s):
    entries = [(Entry(seq, each.time_us, Origin.LIVE, None), each) for seq, each in enumerate(windows, 1)]
    return [window for _, window in Thinning(step_s, 0.2).select(entries)] if step_s else windows


def mqtt_bytes(windows, link):
    sent = thinned(windows, link["calm_step_s"])
    # `pressure`, and `latest` at most as often.
    total = 2 * sum(exchange(MQTT_HEAD + len(payload_of(each.record())), MQTT_ANSWER) for each in sent)
    return total + SECONDS / link["status_step_s"] * exchange(MQTT_HEAD + STATUS, MQTT_ANSWER)


def influx_bytes(windows, link):
    points, requests = WindowPoints(SETTINGS), defaultdict(list)
    for each in thinned(windows, link["calm_step_s"]):
        requests[each.time_us // (link["write_step_s"] * 1_000_000)] += points.lines(each)
    bodies = [len(gzip.compress("\n".join(sorted(lines)).encode(), 6)) for lines in requests.values()]
    total = sum(exchange(HTTP_HEAD + body, HTTP_ANSWER) for body in bodies)
    return total + SECONDS / link["status_step_s"] * HEALTH_GZIPPED


def main():
    print("| MB a day | MQTT | InfluxDB |\n|---|---|---|")
    for weather, scenario in (("calm", "no-load"), ("storm", "storm")):
        windows = windows_of(scans_of(scenario, 0, SECONDS))
        for name, link in LINKS.items():
            daily = [count(windows, link) * DAY_S / SECONDS / 1e6 for count in (mqtt_bytes, influx_bytes)]
            print("| {}, {} | {:.1f} | {:.1f} |".format(weather, name, *daily))


if __name__ == "__main__":
    main()
