// Alarms, health and the checklist.

import { item, show } from "./elements.js";
import { clock, dateTime, duration, fixed, known } from "./figures.js";

const VERDICT_TONES = { pass: "good", fail: "bad", incomplete: "warn" };
const SINK_NAMES = { mqtt: "MQTT", influxdb: "InfluxDB" };
const MODEL = {
  ready: ["good", "ready"],
  building: ["warn", "being built; the thesis’s methods lead meanwhile"],
  failed: ["bad", "could not be built; the thesis’s methods lead"],
};

export function showPanels(live) {
  show("alarms", live.alarms.length ? live.alarms.map(alarm) : item("good", "None", "no alarm is raised"));
  show("health", health(live));
  const { tests = {}, checks = {} } = live.checklist ?? {};
  show("checks", Object.values(checks).map((check) =>
    item(check.state === "incomplete" ? "none" : VERDICT_TONES[check.state], check.title, `${check.state}: ${check.reason}`)));
  show("tests", Object.entries(tests).map(([name, test]) => {
    const title = `${name} ${test.title}`;
    if (test.state === "running") return item("warn", title, `running since ${clock(test.time, 5)}`);
    if (test.state === "not_run") return item("none", title, "not run");
    const gauges = test.gauges.length ? ` at ${test.gauges.join(", ")}` : "";
    return item(VERDICT_TONES[test.state], title, `${test.state}${gauges}, ${dateTime(test.time)}`);
  }));
}

export const alarmTone = (each) => (each.severity === "critical" ? "bad" : "warn");

const alarm = (each) => item(alarmTone(each), each.message, `${each.severity} · ${each.name} · since ${dateTime(each.time)}`);

const size = (mb) => (mb >= 1000 ? `${fixed(mb / 1000, 1)} GB` : `${fixed(mb, 0)} MB`);

function health({ logger, sinks, store, model, alarms, uptime_s: uptime }) {
  const toneOf = (...names) => alarms.filter((each) => names.includes(each.name)).map(alarmTone)[0] ?? "good";
  const rate = known(logger.rate_hz) ? `, ${logger.rate_hz} Hz in ${logger.storm ? "storm" : "calm"} mode` : "";
  const doubt = logger.trouble || logger.warning || (logger.catching_up && `fetching ${logger.scans_awaited} missed scans`);
  const drift = logger.clock_drift_s;
  return [
    logger.connected
      ? item(toneOf("logger_silent") === "good" && doubt ? "warn" : toneOf("logger_silent"), "Logger", doubt || `connected${rate}`)
      : item("bad", "Logger", logger.trouble || "not connected"),
    known(drift)
      ? item(toneOf("clock_drift"), "Logger’s clock",
        Math.abs(drift) < 0.1 ? "within 0.1 s" : `${fixed(Math.abs(drift), 1)} s ${drift < 0 ? "behind" : "ahead"}`)
      : item("none", "Logger’s clock", "not compared yet"),
    Object.entries(sinks).map(([name, sink]) =>
      item(sink.connected ? "good" : "warn", SINK_NAMES[name] ?? name,
        `${sink.connected ? "connected" : sink.trouble || "not connected"}, ${fixed(sink.backlog, 0)} waiting`)),
    !Object.keys(sinks).length && item("none", "Uplink", "none is set up"),
    item(toneOf("store_unwritable", "damaged_store", "low_disk"), "Store", `${size(store.size_mb)} used, ${size(store.free_mb)} free`),
    item(MODEL[model][0], "Plate model", MODEL[model][1]),
    item(toneOf("task_failed"), "Daemon", `up for ${duration(uptime)}`),
  ];
}
