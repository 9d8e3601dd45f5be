// The view of one event, or of any period: its figures over time, the plate at a chosen moment, and its downloads.

import { eventAddress, get, periodAddress, periodQuery } from "./api.js";
import { box, byId, html, label, legendKey, line, link, notice, path, qualityBadge, show, svg, tile } from "./elements.js";
import { fixed, highestBy, interval, known, linear, ticks } from "./numbers.js";
import { depthTicks, showPlate, sideOfLoad } from "./plate.js";
import { followPointer, TimeAxes, unbrokenRuns } from "./plot.js";
import { dateTime, duration, iso, seasonAround, SECOND_MS } from "./times.js";

const PLOTS = ["period-pressure", "period-load", "period-profiles"];
const SHADES = 12;
const SHORTEST_MS = 20 * SECOND_MS;

// What is shown: the period asked for and, once they have come, its overview and the season's events.
let shown = {};
let request = new AbortController();

export const periodView = {
  open(parameters, redraw) {
    this.close();
    request = new AbortController();
    const [start, end] = ["start", "end"].map((name) => Date.parse(parameters.get(name)));
    const mine = { start, end, eventStart: parameters.get("event"), redraw };
    shown = mine;
    if (!(start < end)) {
      mine.failure = "This is no period: its end must come after its start.";
      return;
    }
    get(`overview?${periodQuery(start, end)}`, request.signal).then((overview) => {
      mine.overview = overview;
      mine.cursor = Math.max(overview.steps.indexOf(peakStep(overview.steps)), 0);
    }, (error) => {
      mine.failure = `The period could not be fetched. ${error.message}`;
    }).then(redraw);
  },

  // Stops the station's work on a period that nobody looks at any more.
  close() {
    request.abort();
  },

  async update({ station }) {
    const mine = shown;
    if (!mine.eventStart || mine.events || mine.failure) return;
    const season = seasonAround(Date.parse(mine.eventStart) || mine.start, station.season_start);
    mine.events = await get(`events?${periodQuery(...season)}`).catch(() => null);
  },

  draw({ station }) {
    const { overview, failure } = shown;
    const steps = overview?.steps ?? [];
    showHeading(station);
    show("period-notice",
      failure && notice("bad", failure),
      !failure && !overview && notice("none", "The station is computing this period from its scans…"),
      overview && !steps.length && notice("warn", "The station has no scans in this period."),
      steps.length > 0 && !steps.some(counts) && notice("bad", "No window in this period has figures outside a test."));
    showFigures(overview);
    for (const id of ["period-charts", "period-moment"]) byId(id).hidden = !steps.length;
    if (!steps.length) return;
    Object.assign(byId("period-cursor"), { max: steps.length - 1, value: shown.cursor });
    showZoom(steps[shown.cursor]);
    showCurve("period-pressure", station, "local peak, MPa", "local_peak", "mpa", 0.25);
    showCurve("period-load", station, "line load, kN/m", "line_load", "kn_m", 50);
    showProfiles(station);
    showMoment(station, steps[shown.cursor]);
  },
};

function moveCursor(index) {
  shown.cursor = index;
  shown.redraw();
}

byId("period-cursor").addEventListener("input", (event) => moveCursor(+event.target.value));

for (const id of PLOTS) {
  followPointer(id, (x) => {
    const { steps, step_ms: stepMs } = shown.overview;
    const time = new TimeAxes(id, shown.start, shown.end).timeAt(x) - stepMs / 2;
    moveCursor(steps.indexOf(highestBy(steps, (step) => -Math.abs(step.start_ms - time))));
  });
}

const counts = ({ record }) => record.quality !== "test" && known(record.local_peak_mpa);

const peakStep = (steps, field = "local_peak_mpa") => highestBy(steps.filter(counts), ({ record }) => record[field]);

const highestPressure = (steps) => Math.max(0.25, ...steps.filter(counts).flatMap(({ profile }) => profile?.pressure_mpa ?? []));

function showHeading(station) {
  const { start, end, events, eventStart } = shown;
  const place = events?.findIndex((event) => event.start === eventStart) ?? -1;
  const neighbour = (other, text) => place >= 0 && other && link(eventAddress(other, station), text);
  const download = (name, text) => html("a", { href: `api/${name}.csv?${periodQuery(start, end)}`, download: "" }, text);
  const event = events?.[place];
  const lasting = event?.ongoing ? "still under way" : event && `lasting ${duration(event.duration_s)}`;
  show("period-title", event ? `Ice event from ${dateTime(event.start, 8)}, ${lasting}` : "Period");
  show("period-edges", start < end && `Shown: ${dateTime(start, 8)} to ${dateTime(end, 8)}`);
  show("period-neighbours", neighbour(events?.[place - 1], "‹ Earlier event"), neighbour(events?.[place + 1], "Later event ›"));
  show("period-downloads", start < end && [download("records", "↓ Records, CSV"), download("scans", "↓ Raw scans, CSV")]);
}

function showFigures(overview) {
  const { record: peak } = peakStep(overview?.steps ?? []) ?? {};
  if (!peak) return show("period-figures");
  const { record: load } = peakStep(overview.steps, "line_load_kn_m");
  const { good = 0, ...others } = overview.qualities;
  const remark = Object.entries(others).map(([quality, count]) => `${count} ${quality}`).join(", ");
  show("period-figures",
    tile("Highest local peak", fixed(peak.local_peak_mpa, 2), peak.quality === "suspect" ? "MPa, suspect" : "MPa", interval(peak.local_peak_low_mpa, peak.local_peak_high_mpa, 2)),
    tile("Highest line load", fixed(load.line_load_kn_m, 0), "kN/m", interval(load.line_load_low_kn_m, load.line_load_high_kn_m, 0)),
    tile("Ice thickness", fixed(peak.ice_thickness_m, 2), "m", known(peak.ice_thickness_m) ? "used at the peak" : "not known"),
    tile("Good windows", `${good}`, "", remark ? `and ${remark}` : "and no others"));
}

function showZoom({ record }) {
  const { start, end, eventStart } = shown;
  const length = end - start;
  const around = (middle, newLength, text) => {
    const edges = [middle - newLength / 2, middle + newLength / 2].map((edge) => Math.round(edge / SECOND_MS) * SECOND_MS);
    return link(periodAddress(...edges, eventStart && { start: eventStart }), text);
  };
  show("period-zoom",
    around(start - length / 2, length, "‹ Earlier"),
    length > SHORTEST_MS && around(Date.parse(record.time), Math.max(length / 5, SHORTEST_MS), "Zoom in"),
    around(start + length / 2, length * 5, "Zoom out"),
    around(end + length / 2, length, "Later ›"));
}

function cursorLine(axes) {
  const { steps, step_ms: stepMs } = shown.overview;
  const x = axes.x(steps[shown.cursor].start_ms + stepMs / 2);
  return line("cursor", x, axes.top - 4, x, axes.bottom);
}

// Draws one figure with its interval. Steps whose highest window is not `good` are shaded behind it.
function showCurve(id, station, title, figure, unit, least) {
  const { steps, step_ms: stepMs } = shown.overview;
  const axes = new TimeAxes(id, shown.start, shown.end);
  const series = (end) => steps.filter(counts).map((step) => [step.start_ms, step.record[`${figure}${end}_${unit}`]]).filter(([, value]) => known(value));
  const [values, low, high] = ["", "_low", "_high"].map(series);
  const extremes = [...values, ...high].map(([, value]) => value);
  const lowRuns = unbrokenRuns(low, stepMs, station);
  show(id,
    ["suspect", "bad", "test"].map((quality) =>
      unbrokenRuns(steps.filter(({ record }) => record.quality === quality).map((step) => [step.start_ms]), stepMs, station).map((run) =>
        box(`shade ${quality}`, axes.x(run[0][0]), axes.top, axes.x(run.at(-1)[0] + stepMs) - axes.x(run[0][0]), axes.bottom - axes.top))),
    axes.valueAxis(title, Math.min(0, ...extremes), Math.max(least, ...extremes)),
    axes.timeLabels(),
    unbrokenRuns(high, stepMs, station).map((run, i) => path("band", [...axes.stairs(run, stepMs), ...axes.stairs(lowRuns[i], stepMs).reverse()])),
    unbrokenRuns(values, stepMs, station).map((run) => path("curve", axes.stairs(run, stepMs))),
    unit === "mpa" && axes.alarmLines(station),
    cursorLine(axes));
}

// Draws pressure by depth and time, as one path for each shade.
function showProfiles(station) {
  const { steps, step_ms: stepMs, has_profiles: hasProfiles, qualities } = shown.overview;
  const axes = new TimeAxes("period-profiles", shown.start, shown.end);
  const y = linear(0, station.height_m, axes.top, axes.bottom);
  const fullMpa = ticks(highestPressure(steps), 8).at(-1);
  const halfCell = station.depths_m[1] / 2;
  const cells = Array.from({ length: SHADES + 1 }, () => "");
  for (const { start_ms: start, profile } of hasProfiles ? steps.filter(counts) : []) {
    profile?.pressure_mpa.forEach((mpa, i) => {
      const [top, bottom] = [-halfCell, halfCell].map((half) => y(Math.min(Math.max(station.depths_m[i] + half, 0), station.height_m)));
      const shade = Math.round((SHADES * mpa) / fullMpa);
      if (shade > 0) cells[shade] += `M${axes.x(start)} ${top}H${axes.x(start + stepMs)}V${bottom}H${axes.x(start)}z`;
    });
  }
  show("period-profiles",
    label("", 0, 4, "start", "pressure by depth, m"),
    depthTicks(station, 4).map(({ m, text }) => label("", axes.left - 6, y(m), "end", text)),
    box("frame", axes.left, axes.top, axes.right - axes.left, axes.bottom - axes.top),
    axes.timeLabels(),
    cells.map((d, shade) => d && svg("path", { class: "heat", "fill-opacity": shade / SHADES, d })),
    !hasProfiles && axes.message("zoom in to a day or less for the profiles"),
    cursorLine(axes));
  show("period-legend",
    legendKey("line", `highest in each ${duration(stepMs / SECOND_MS)}`), legendKey("band", "90 % interval"),
    hasProfiles && legendKey("heat", `0 to ${fullMpa} MPa`),
    Object.entries({ suspect: "suspect", bad: "no figures", test: "under test" })
      .map(([quality, text]) => qualities[quality] && legendKey(`shade ${quality}`, text)));
}

function showMoment(station, step) {
  const { record } = step;
  show("moment-time", html("time", { datetime: iso(record.time) }, dateTime(record.time, 8)));
  show("moment-quality", qualityBadge(record.quality, `quality: ${record.quality}`),
    [record.flags, sideOfLoad(record) && `load’s centre ${sideOfLoad(record)}`].filter(Boolean).join(" · "));
  show("moment-figures",
    tile("Local peak", fixed(record.local_peak_mpa, 2), "MPa", interval(record.local_peak_low_mpa, record.local_peak_high_mpa, 2)),
    tile("Line load", fixed(record.line_load_kn_m, 0), "kN/m", interval(record.line_load_low_kn_m, record.line_load_high_kn_m, 0)));
  showPlate("moment-plate", "moment-legend", station, step, highestPressure(shown.overview.steps));
}
