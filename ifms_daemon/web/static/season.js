// The view of a season: its ice events on a chart and in a table, and a form for any other period.

import { eventAddress, get, periodAddress } from "./api.js";
import { box, byId, html, line, link, notice, qualityBadge, show, svg, tile } from "./elements.js";
import { fixed, highestBy } from "./numbers.js";
import { followPointer, TimeAxes } from "./plot.js";
import { date, dateTime, DAY_MS, duration, fromInput, HOUR_MS, iso, MINUTE_MS, seasonAround, toInput, zoneName } from "./times.js";

const ROWS_A_PAGE = 20;
const RELOAD_MS = 10000;
const REACH_PX = 8;

let loaded = null;
let loadedAt = -Infinity;
let failure = "";
let chosenTime = null;
let rows = ROWS_A_PAGE;
let formZone = null;
let openAt = () => {};

export const seasonView = {
  open(parameters) {
    chosenTime = Date.parse(parameters.get("at")) || null;
    loaded = null;
    loadedAt = -Infinity;
    rows = ROWS_A_PAGE;
  },

  async update({ station, live, now }) {
    if (performance.now() - loadedAt < RELOAD_MS) return;
    const asked = chosenTime;
    try {
      const { stretches } = await get("coverage");
      const newest = live.latest ? Date.parse(live.latest.time) : (stretches.at(-1)?.[1] ?? now + 1) - 1;
      const [start, end] = seasonAround(asked ?? newest, station.season_start);
      const events = await get(`events?start=${iso(start)}&end=${iso(end)}`, AbortSignal.timeout(MINUTE_MS));
      if (asked !== chosenTime) return;
      loaded = { start, end, newest, stretches, events };
      // A long list is fetched less often, to spare a metered link.
      loadedAt = performance.now() + 100 * events.length;
      failure = "";
    } catch (error) {
      failure = `The season could not be fetched: ${error.message}`;
    }
  },

  draw({ station, now }) {
    show("season-notice", failure && notice("bad", failure));
    if (!loaded) return;
    const { start, end, newest, events } = loaded;
    const covered = loaded.stretches
      .map(([from, to]) => [Math.max(from, start), Math.min(to, end)]).filter(([from, to]) => from < to);
    const earlier = loaded.stretches.findLast(([from]) => from < start);
    const later = loaded.stretches.find(([, to]) => to > end);
    show("season-title", `Season from ${iso(start).slice(0, 10)}`);
    show("season-links",
      earlier && link(`#season?at=${iso(Math.min(earlier[1], start) - 1)}`, "‹ Earlier season"),
      later && link(`#season?at=${iso(Math.max(later[0], end))}`, "Later season ›"));
    showFigures(station, events, covered);
    // The present season is drawn up to now, so that a logger that has fallen silent shows.
    const until = Math.max(covered.at(-1)?.[1] ?? end, now < end ? now : start);
    showChart(station, events, covered, covered[0]?.[0] ?? start, until);
    showTable(station, events);
    fillForm(Math.min(newest + MINUTE_MS, end));
  },
};

byId("more-events").addEventListener("click", () => {
  rows += 5 * ROWS_A_PAGE;
});

byId("period-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const { start, end } = event.target.elements;
  location.hash = periodAddress(fromInput(start.value), fromInput(end.value));
});

followPointer("season-chart", (x) => openAt(x), ["click"]);

function showFigures(station, events, covered) {
  const top = highestBy(events, (event) => event.local_peak_mpa);
  const heaviest = highestBy(events, (event) => event.line_load_kn_m);
  const coveredMs = covered.reduce((sum, [from, to]) => sum + to - from, 0);
  const unit = (event, text) => (event?.quality === "suspect" ? `${text}, suspect` : text);
  show("season-figures",
    tile("Ice events", events.length || covered.length ? `${events.length}` : "–", "", `of ${station.event_mpa} MPa or more`),
    tile("Highest event", fixed(top?.local_peak_mpa, 2), unit(top, "MPa"), top && link(eventAddress(top, station), dateTime(top.peak_time))),
    tile("Highest line load", fixed(heaviest?.line_load_kn_m, 0), unit(heaviest, "kN/m"), heaviest && link(eventAddress(heaviest, station), dateTime(heaviest.start))),
    tile("Hours with scans", fixed(coveredMs / HOUR_MS, 0), "", covered.length > 0 && `from ${date(covered[0][0])}`));
}

function showChart(station, events, covered, start, end) {
  const axes = new TimeAxes("season-chart", start, end);
  const peakX = (event) => axes.x(Date.parse(event.peak_time));
  const edges = [start, ...covered.flat(), end];
  const uncovered = edges.flatMap((edge, i) => (i % 2 || edge === edges[i + 1] ? [] : [[edge, edges[i + 1]]]));
  // Of the events that share a pixel, only the highest can be seen.
  const byPixel = new Map();
  for (const event of [...events].sort((a, b) => a.local_peak_mpa - b.local_peak_mpa)) byPixel.set(Math.round(peakX(event)), event);
  const drawn = [...byPixel.values()];
  show("season-chart",
    uncovered.map(([from, to]) => box("empty", axes.x(from), axes.top, Math.max(axes.x(to) - axes.x(from), 1), axes.bottom - axes.top)),
    axes.valueAxis("MPa", 0, Math.max(2 * station.event_mpa, ...drawn.map((event) => event.local_peak_mpa))),
    axes.timeLabels(),
    drawn.map((event) => svg("g", { class: `event ${event.quality}` },
      svg("title", {}, `${fixed(event.local_peak_mpa, 2)} MPa, ${event.quality}, ${dateTime(event.peak_time)}`),
      line("", peakX(event), axes.y(0), peakX(event), axes.y(event.local_peak_mpa)),
      svg("circle", { cx: peakX(event), cy: axes.y(event.local_peak_mpa), r: 3 }))),
    axes.alarmLines(station),
    !events.length && axes.message("no event is on record"));
  byId("season-chart").ariaLabel = `The local peaks of the season’s ${events.length} events`;
  openAt = (x) => {
    const near = drawn.filter((event) => Math.abs(peakX(event) - x) <= REACH_PX);
    const event = highestBy(near, (each) => each.local_peak_mpa);
    if (event) location.hash = eventAddress(event, station);
  };
}

function showTable(station, events) {
  const sorted = [...events].reverse();
  if (byId("event-order").value === "highest") sorted.sort((a, b) => b.local_peak_mpa - a.local_peak_mpa);
  const row = (kind, ...cells) => html("tr", {}, cells.map((cell) => html(kind, {}, cell)));
  show("events", events.length ? [
    html("thead", {}, row("th", "Peak at", "Local peak, MPa", "Line load, kN/m", "Lasted", "Quality")),
    html("tbody", {}, sorted.slice(0, rows).map((event) => row("td",
      link(eventAddress(event, station), dateTime(event.peak_time, 8)),
      fixed(event.local_peak_mpa, 2),
      fixed(event.line_load_kn_m, 0),
      event.ongoing ? "under way" : duration(event.duration_s),
      qualityBadge(event.quality)))),
  ] : html("caption", {}, "None is on record. A load that came without scans, or while windows had no figures, would not be."));
  byId("more-events").hidden = events.length <= rows;
}

// Offers the last day, once for each zone, so that what someone types is left alone.
function fillForm(newest) {
  if (formZone === zoneName()) return;
  formZone = zoneName();
  const { start, end } = byId("period-form").elements;
  start.value = toInput(newest - DAY_MS);
  end.value = toInput(newest);
}
