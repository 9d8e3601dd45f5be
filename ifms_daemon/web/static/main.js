// Asks the daemon for its state once a second, shows the header and the notices, and hands the rest to a view.
//
// A view has `open(parameters, redraw)`, `update(state)`, which may fetch, `draw(state)`, and perhaps `close()`.
// Ages go by the station's clock and this device's timer, since a phone's clock may be wrong.

import { get } from "./api.js";
import { badge, byId, notice, show } from "./elements.js";
import { gaugesView } from "./gauges.js";
import { alarmTone, inOrderOfUrgency, zeroDoubt } from "./health.js";
import { nowView } from "./now.js";
import { fixed, known } from "./numbers.js";
import { periodView } from "./period.js";
import { seasonView } from "./season.js";
import { clock, dateTime, duration, isLocal, setLocal, zoneName } from "./times.js";

const VIEWS = new Map([["now", nowView], ["season", seasonView], ["period", periodView], ["gauges", gaugesView]]);
const LOST_AFTER_S = 5;
const STALE_MARGIN_S = 8;

let view = nowView;
let station;
let live;
let answeredAt;
let newRecordAt;
let failed = false;
let updating = false;

// The steady timer may stop while a phone sleeps, and the wall clock may step: the longer time counts.
const readTimers = () => [performance.now(), Date.now()];
const secondsSince = ([steady, wall]) => Math.max(performance.now() - steady, Date.now() - wall) / 1000;

const state = () => ({ station, live, now: Date.parse(live.time) + secondsSince(answeredAt) * 1000 });

async function refresh() {
  const fresh = await get("live");
  // After a restart the settings may differ, and after any break the charts have a hole.
  if (!station || fresh.uptime_s < live.uptime_s || secondsSince(answeredAt) > LOST_AFTER_S) {
    station = await get("station");
    nowView.open();
  }
  if (!live || fresh.latest?.time !== live.latest?.time) newRecordAt = readTimers();
  live = fresh;
  answeredAt = readTimers();
}

// Lets the view fetch what it needs. The poll doesn't wait for it, so a slow view never holds up an alarm.
async function updateView() {
  if (!live || updating) return;
  updating = true;
  try {
    await view.update(state());
  } finally {
    updating = false;
  }
  draw();
}

// Returns a word and a sentence on why the figures are not current, or null if they are.
function staleness(now) {
  const silence = secondsSince(answeredAt);
  if (silence > LOST_AFTER_S) return ["no connection", `Stale: the station has not answered for ${duration(silence)}. Nothing below is current.`];
  if (!live.latest) return ["no data", "There is no record yet. See the logger under Health."];
  const age = Math.max((now - Date.parse(live.latest.time)) / 1000, secondsSince(newRecordAt));
  const longestWait = Math.max(station.step_s, 1 / station.calm_rate_hz, 1 / (live.logger.rate_hz || Infinity));
  if (!live.latest_stale && age <= 2 * longestWait + STALE_MARGIN_S) return null;
  return ["stale", `Stale: the newest record is ${duration(age)} old, from ${dateTime(live.latest.time)}${isLocal() ? "" : " UTC"}.`];
}

function alarmNotice(alarms) {
  const [first] = inOrderOfUrgency(alarms);
  if (!first) return null;
  const text = first.message + (alarms.length > 1 ? ` ${alarms.length - 1} more under Alarms.` : "");
  return first.acknowledged ? notice("none", `Acknowledged: ${text}`, "alarm") : notice(alarmTone(first), text, "alarm");
}

function patchinessRemark() {
  if (station.patchiness === 0) return "Its interval assumes, as the settings say, that the pressure is even across the width.";
  return `Its interval allows for uneven ice, of ${known(station.patchiness) ? "the patchiness that the settings give" : "an assumed range of patchiness"}.`;
}

function draw() {
  if (!live) return show("notices", failed && notice("bad", "The station does not answer. Trying again."));
  const stale = staleness(state().now);
  const { running } = live.checklist ?? {};
  const warnings = live.settings_warnings ?? [];
  document.body.classList.toggle("stale", Boolean(stale && live.latest));
  document.body.classList.toggle("lost", secondsSince(answeredAt) > LOST_AFTER_S);
  document.title = `${stale ? stale[0] : `${fixed(live.latest.local_peak_mpa, 2)} MPa`} · ${station.id}`;
  show("station", station.id);
  show("version", `ifms ${live.version}`);
  show("patchiness", patchinessRemark());
  show("link", stale ? badge("bad", stale[0])
    : badge(live.logger.clock_verified ? "good" : "none", `live ${clock(live.latest.time)}`));
  show("notices",
    stale && notice("bad", stale[1]),
    alarmNotice(live.alarms),
    running && notice("warn", `Test ${running.test} is under way. Records marked “test” are no ice load, and raise no alarm.`),
    zeroDoubt(live.calibration) && notice("warn", `The figures may be wrong: the zero ${zeroDoubt(live.calibration)}.`),
    warnings.length > 0 && notice("warn", `Doubtful settings: ${warnings.map(({ key }) => key).join(", ")}. See Health.`));
  for (const element of document.querySelectorAll(".zone")) element.textContent = zoneName();
  view.draw(state());
}

// Opens the view that the address names, as in #period?start=…&end=….
function openView() {
  const [asked, query] = location.hash.slice(1).split("?");
  const name = VIEWS.has(asked) ? asked : "now";
  const before = view;
  before.close?.();
  view = VIEWS.get(name);
  document.body.dataset.view = name;
  for (const each of VIEWS.keys()) byId(`${each}-view`).hidden = each !== name;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === `#${name === "period" ? "season" : name}` ? "page" : null;
  }
  view.open(new URLSearchParams(query), draw);
  if (view !== before) scrollTo(0, 0);
  draw();
  updateView();
}

async function poll() {
  if (!document.hidden || !live) {
    failed = await refresh().then(() => false, () => true);
    requestAnimationFrame(draw);
    if (!failed) updateView();
  }
  setTimeout(poll, 900);
}

byId("local-time").checked = isLocal();
byId("local-time").addEventListener("change", (event) => setLocal(event.target.checked));
byId("more-events").addEventListener("click", draw);
document.addEventListener("change", draw);
document.addEventListener("visibilitychange", draw);
addEventListener("resize", draw);
addEventListener("hashchange", openView);
// Drawing has its own timer, so the page goes stale even while a request hangs.
setInterval(() => document.hidden || draw(), 2000);
openView();
poll();
