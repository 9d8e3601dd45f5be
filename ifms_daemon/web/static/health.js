// The lists of alarms, of the station's health, and of the checklist.

import { byId, item, show } from "./elements.js";
import { fixed, known } from "./numbers.js";
import { clock, dateTime, duration } from "./times.js";

const VERDICT_TONES = { pass: "good", fail: "bad", incomplete: "warn" };
const SINK_NAMES = { mqtt: "MQTT", influxdb: "InfluxDB", notify: "Notifications" };
const MODEL_STATES = {
  ready: ["good", "ready"],
  building: ["warn", "being built; the thesis’s methods lead meanwhile"],
  failed: ["bad", "could not be built; the thesis’s methods lead"],
};

export const alarmTone = (alarm) => (alarm.severity === "critical" ? "bad" : "warn");

// The worst first, and those that someone has acknowledged last.
export const inOrderOfUrgency = (alarms) => [false, true].flatMap((seen) => alarms.filter((alarm) => Boolean(alarm.acknowledged) === seen));

// Returns why the zero in use can't be relied on, as the end of a sentence, or null.
export function zeroDoubt({ doubt, overridden } = {}) {
  const text = doubt ? `is in doubt: ${doubt}` : overridden && `was taken with --force, although ${overridden}`;
  return text ? text.replace(/\.$/, "") : null;
}

export function showHealth(live) {
  show("alarms", live.alarms.length ? inOrderOfUrgency(live.alarms).map(alarmItem) : item("good", "None is raised"));
  byId("alarms-card").classList.toggle("quiet", !live.alarms.length);
  show("health", healthItems(live));
  const { tests = {}, checks = {} } = live.checklist ?? {};
  show("checks", Object.values(checks).map((check) =>
    item(check.state === "incomplete" ? "none" : VERDICT_TONES[check.state], check.title, `${check.state}: ${check.reason}`)));
  show("tests", Object.entries(tests).map(([name, test]) => testItem(`${name} ${test.title}`, test)));
}

function alarmItem(alarm) {
  const facts = [alarm.acknowledged && "acknowledged", alarm.severity, alarm.name, `since ${dateTime(alarm.time)}`];
  const element = item(alarmTone(alarm), alarm.message, facts.filter(Boolean).join(" · "));
  element.classList.toggle("acknowledged", Boolean(alarm.acknowledged));
  return element;
}

function testItem(title, test) {
  if (test.state === "running") return item("warn", title, `running since ${clock(test.time, 5)}`);
  if (test.state === "not_run") return item("none", title, "not run");
  const gauges = test.gauges.length ? ` at ${test.gauges.join(", ")}` : "";
  return item(VERDICT_TONES[test.state], title, `${test.state}${gauges}, ${dateTime(test.time)}`);
}

function healthItems({ logger, sinks, store, model, calibration, alarms, uptime_s: uptime, settings_warnings: warnings = [] }) {
  const toneOf = (...names) => alarms.filter((alarm) => names.includes(alarm.name)).map(alarmTone)[0] ?? "good";
  const size = (mb) => (mb >= 1000 ? `${fixed(mb / 1000, 1)} GB` : `${fixed(mb, 0)} MB`);
  return [
    warnings.map(({ key, message }) => item("warn", `Setting ${key}`, message)),
    loggerItem(logger, toneOf("logger_silent")),
    clockItem(logger, toneOf("clock_drift")),
    zeroItem(calibration, toneOf("no_zero")),
    Object.entries(sinks).map(([name, sink]) => sinkItem(name, sink, alarms)),
    !Object.keys(sinks).length && item("none", "Uplink", "none is set up"),
    known(store.free_mb)
      ? item(toneOf("store_unwritable", "damaged_store", "low_disk"), "Store", `${size(store.size_mb)} used, ${size(store.free_mb)} free`)
      : item("none", "Store", "its disk has not answered"),
    item(MODEL_STATES[model][0], "Plate model", MODEL_STATES[model][1]),
    item(toneOf("task_failed"), "Daemon", `up for ${duration(uptime)}`),
  ];
}

function loggerItem(logger, tone) {
  if (!logger.connected) return item("bad", "Logger", logger.trouble || "not connected");
  const doubt = logger.trouble || logger.warning || (logger.heard === false && "no scan has come yet")
    || (logger.catching_up && `fetching ${logger.scans_awaited || "its"} missed scans`);
  const pace = logger.rate_hz >= 0.5 ? `${+logger.rate_hz.toFixed(1)} Hz` : `a scan every ${duration(1 / logger.rate_hz)}`;
  const rate = logger.rate_hz ? `, ${pace} in ${logger.storm ? "storm" : "calm"} mode` : "";
  return item(tone === "good" && doubt ? "warn" : tone, "Logger", doubt || `connected${rate}`);
}

// The logger is compared with the host, which proves nothing unless the host's own clock is right.
function clockItem({ clock_drift_s: drift, host_synchronised: synchronised, clock_verified: verified }, tone) {
  const offset = Math.abs(drift) < 0.1 ? "within 0.1\u00a0s of" : `${fixed(Math.abs(drift), 1)}\u00a0s ${drift < 0 ? "behind" : "ahead of"}`;
  const compared = known(drift) ? `the logger was ${offset} the host when last compared` : "the logger has not been compared with the host";
  if (!synchronised) return item("warn", "Clock", `the host is not synchronised, so times may be wrong; ${compared}`);
  if (verified && known(drift)) return item(tone, "Clock", compared);
  return item(tone === "good" ? "none" : tone, "Clock", `not verified; ${compared}`);
}

function zeroItem(calibration, tone) {
  if (tone !== "good") return item(tone, "Zero", "a gauge has none");
  if (zeroDoubt(calibration)) return item("warn", "Zero", `it ${zeroDoubt(calibration)}`);
  return calibration.zeroed ? item("good", "Zero", `taken ${dateTime(calibration.zeroed)}`) : item("none", "Zero", "as the settings give it");
}

function sinkItem(name, sink, alarms) {
  const [alarm] = alarms.filter(({ subject }) => subject === name);
  const tone = alarm ? alarmTone(alarm) : sink.connected && !sink.trouble ? "good" : "warn";
  const state = sink.trouble || (sink.connected ? "connected" : "not connected");
  return item(tone, SINK_NAMES[name] ?? name, `${state.replace(/\.$/, "")}; ${fixed(sink.backlog, 0)} waiting`);
}
