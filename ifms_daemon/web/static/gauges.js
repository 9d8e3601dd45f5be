// The view of the channels: each one's newest raw reading, and its trend.

import { get, periodQuery } from "./api.js";
import { badge, byId, html, label, line, notice, path, show, svg } from "./elements.js";
import { fixed, known, linear } from "./numbers.js";
import { DAY_MS, duration, MINUTE_MS, seasonAround, timeTicks } from "./times.js";

const UNITS = { ohm: "Ω", ppm: "ppm", microstrain: "µε" };
const RELOAD_MS = 2000;
const MARGIN = { top: 7, bottom: 18, left: 62, right: 2 };

let recent = null;
let loadedAt = -Infinity;
let failure = "";
// The longer trend that was chosen, if any: its request, and then its answer or its failure.
let longer = null;

export const gaugesView = {
  open() {
    loadedAt = -Infinity;
  },

  close() {
    longer?.request.abort();
    longer = null;
  },

  async update({ station }) {
    if (performance.now() - loadedAt > RELOAD_MS) {
      try {
        recent = await get("gauges");
        loadedAt = performance.now();
        failure = "";
      } catch (error) {
        recent = null;
        failure = `The readings could not be fetched: ${error.message}`;
      }
    }
    if (recent && !longer && byId("trend-length").value !== "0") longer = askForTrends(station, byId("trend-length").value);
  },

  draw({ station, live }) {
    const wantsLonger = byId("trend-length").value !== "0";
    const trends = wantsLonger ? longer?.trends : recent;
    const trouble = failure || longer?.failure;
    show("gauges-notice", trouble ? notice("bad", trouble) : wantsLonger && !trends && notice("none", "The station is reading its scans…"));
    if (!recent) return show("channels");
    const cards = () => station.channels.map((channel) => card(channel, station, live, trends));
    // A trend's width is known only once a card is laid out.
    if (!byId("channels").firstChild) show("channels", cards());
    show("channels", cards());
  },
};

byId("trend-length").addEventListener("change", gaugesView.close);

const endOf = ({ start_ms: start, step_ms: stepMs, trends }) => start + stepMs * Object.values(trends)[0].low.length;

function askForTrends(station, length) {
  const asked = { request: new AbortController() };
  const end = endOf(recent) + MINUTE_MS;
  const start = length === "season" ? seasonAround(end, station.season_start)[0] : end - length * DAY_MS;
  get(`trends?${periodQuery(start, end)}`, asked.request.signal).then((trends) => {
    asked.trends = trends;
  }, (error) => {
    asked.failure = `The trends could not be fetched. ${error.message}`;
  });
  return asked;
}

// Eight digits, as the logger prints them.
const asRead = (value) => `${+value.toPrecision(8)}`.replace("-", "−");

function card({ name, kind, unit }, station, live, trends) {
  const reading = recent.readings[name];
  const zero = recent.zeros[name];
  const flags = (live.latest?.flags ?? "").split(" ").filter((flag) => flag.startsWith(`${name}:`)).map((flag) => flag.slice(name.length + 1));
  const place = station.gauges.find((gauge) => gauge.name === name);
  const where = place && `${fixed(place.x_m, 2)} m down${place.y_m ? `, ${fixed(Math.abs(place.y_m), 2)} m ${place.y_m < 0 ? "left" : "right"}` : ""}`;
  const facts = [
    readingAge(reading, station, live),
    unit && (known(zero) ? `zero ${asRead(zero)}` : "no zero"),
    known(live.microstrain[name]) && `largest ${fixed(live.microstrain[name], 0)} µε`,
  ];
  const value = known(reading?.value) ? [asRead(reading.value), html("small", {}, ` ${UNITS[unit] ?? ""}`)] : reading?.status.replaceAll("_", " ") ?? "–";
  return html("article", { "data-channel": name },
    html("h3", {}, name, html("small", {}, [kind.replace("_", " "), where].filter(Boolean).join(", "))),
    html("p", {}, html("b", {}, value), flags.length > 0 && badge("bad", flags.join(" "))),
    html("small", {}, facts.filter(Boolean).join(" · ")),
    svg("svg", { role: "img", "aria-label": `The trend of ${name}` }, trends && trend(trends, name)));
}

// A storm's schedule leaves most gauges unread, so a reading can be older than the newest window.
function readingAge(reading, station, live) {
  if (!reading) return "not read lately";
  const ageS = live.latest ? (Date.parse(live.latest.time) - Date.parse(reading.time)) / 1000 : 0;
  return ageS > 8 + 2 / station.calm_rate_hz && `last read ${duration(ageS)} ago`;
}

function trend(all, name) {
  const { clientWidth: width = 0, clientHeight: height = 0 } = byId("channels").querySelector("svg") ?? {};
  const { low, high } = all.trends[name];
  const steps = low.flatMap((value, step) => (known(value) ? [step] : []));
  if (!steps.length) return label("", width / 2, height / 2, "middle", "no numbers in this time");
  const lowest = Math.min(...steps.map((step) => low[step]));
  const highest = Math.max(...steps.map((step) => high[step]));
  const start = all.start_ms + steps[0] * all.step_ms;
  const x = linear(start, endOf(all), MARGIN.left, width - MARGIN.right);
  const y = lowest < highest ? linear(lowest, highest, height - MARGIN.bottom, MARGIN.top) : () => height / 2;
  const runs = [];
  steps.forEach((step, i) => (i && step === steps[i - 1] + 1 ? runs.at(-1).push(step) : runs.push([step])));
  const edge = (run, values) => run.flatMap((step) => [0.25, 0.75].map((part) => [x(all.start_ms + (step + part) * all.step_ms), y(values[step])]));
  return [
    [...new Set([lowest, highest])].map((value) => [
      line("grid", MARGIN.left, y(value), width - MARGIN.right, y(value)),
      label("small", MARGIN.left - 4, y(value), "end", `${+value.toPrecision(7)}`.replace("-", "−")),
    ]),
    timeTicks(start, endOf(all), width - MARGIN.left).filter(({ time }) => x(time) < width - 22)
      .map(({ time, text }) => label("small", x(time), height - 5, "middle", text)),
    runs.map((run) => path("range", [...edge(run, high), ...edge(run, low).reverse()])),
  ];
}
