// Asks the daemon once a second. Ages go by the station's clock and this device's timer: a phone's clock may be wrong.

import { Chart } from "./chart.js";
import { badge, notice, show } from "./elements.js";
import { clock, dateTime, duration, fixed } from "./figures.js";
import { showNow } from "./now.js";
import { alarmTone, showPanels } from "./panels.js";
import { showPlate } from "./plate.js";

const LOST_AFTER_S = 5;
const charts = [new Chart("minutes", 600e3, 30e3), new Chart("day", 86400e3, 300e3)];
let station, live, answered, changed;
let failed = false;

// The steady timer may stop while a phone sleeps, and the wall clock may step: the longer time counts.
const mark = () => [performance.now(), Date.now()];
const secondsSince = ([steady, wall]) => Math.max(performance.now() - steady, Date.now() - wall) / 1000;

async function get(name) {
  const response = await fetch(`api/${name}`, { signal: AbortSignal.timeout(8000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function refresh() {
  const fresh = await get("live");
  // After a restart the settings may differ, and after any break the charts have a hole.
  if (!station || fresh.uptime_s < live.uptime_s || secondsSince(answered) > LOST_AFTER_S) {
    station = await get("station");
    for (const chart of charts) chart.loadedAt = -Infinity;
  }
  if (!live || fresh.latest?.time !== live.latest?.time) changed = mark();
  [live, answered] = [fresh, mark()];
  for (const chart of charts) {
    if (performance.now() - chart.loadedAt > chart.reloadMs) await get(chart.id).then((all) => chart.load(all), () => {});
    if (live.latest && live.latest.quality !== "test") chart.add(Date.parse(live.latest.time), live.latest.local_peak_mpa);
  }
}

function staleness(now) {
  const silence = secondsSince(answered);
  if (silence > LOST_AFTER_S) return ["no connection", `Stale: the station has not answered for ${duration(silence)}. Nothing below is current.`];
  if (!live.latest) return ["no data", "There is no record yet. See the logger under Health."];
  const age = Math.max((now - Date.parse(live.latest.time)) / 1000, secondsSince(changed));
  if (age <= station.stale_after_s) return null;
  return ["stale", `Stale: the newest record is ${duration(age)} old, from ${dateTime(live.latest.time)} UTC.`];
}

function draw() {
  if (!live) return show("notices", failed && notice("bad", "The station does not answer. Trying again."));
  const now = Date.parse(live.time) + secondsSince(answered) * 1000;
  const stale = staleness(now);
  const { running } = live.checklist ?? {};
  const [worst] = live.alarms;
  document.body.classList.toggle("stale", Boolean(stale && live.latest));
  document.body.classList.toggle("lost", secondsSince(answered) > LOST_AFTER_S);
  document.title = `${stale ? stale[0] : `${fixed(live.latest.local_peak_mpa, 2)} MPa`} · ${station.id}`;
  show("station", station.id);
  show("version", `ifms ${live.version}`);
  show("link", stale ? badge("bad", stale[0]) : badge("good", `live ${clock(live.latest.time)}`));
  show("notices",
    stale && notice("bad", stale[1]),
    running && notice("warn", `Test ${running.test} is under way. Records marked “test” are no ice load, and raise no alarm.`),
    worst && notice(alarmTone(worst), worst.message + (live.alarms.length > 1 ? ` ${live.alarms.length - 1} more under Alarms.` : "")));
  showNow(station, live);
  showPanels(live);
  for (const chart of charts) chart.draw(station, now);
  showPlate(station, live, charts[0].highest);
}

async function poll() {
  if (!document.hidden || !live) {
    failed = await refresh().then(() => false, () => true);
    requestAnimationFrame(draw);
  }
  setTimeout(poll, 900);
}

// Drawing has its own timer, so the page goes stale even while a request hangs.
setInterval(() => document.hidden || draw(), 2000);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", draw);
poll();
