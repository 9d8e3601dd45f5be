// The plate with its gauges, and beside it the pressure profile on the same depth axis.

import { box, byId, label, legendKey, line, path, show, svg } from "./elements.js";
import { fixed, known, linear, ticks } from "./numbers.js";

const MARGIN = { top: 24, bottom: 22, left: 30, right: 6 };
const GAP_PX = 20;
const TAG_WIDTH_PX = 106;
const NARROW_TAG_PX = 46;
const FOIL_SIZES_PX = { horizontal: [16, 7], vertical: [7, 12] };

// Says where across the width the load lies, if the gauges can tell. Positive y is drawn to the right.
export function sideOfLoad({ centre_y_m: y }) {
  if (!known(y)) return null;
  return Math.abs(y) < 0.005 ? "on the centre line" : `${fixed(Math.abs(y), 2)} m ${y < 0 ? "left" : "right"}`;
}

// Draws one window. The pressure axis reaches `leastMpa`, so that it doesn't jump with every window.
export function showPlate(id, legendId, station, { record, profile, microstrain }, leastMpa) {
  const { clientWidth: width, clientHeight: height } = byId(id);
  const y = linear(0, station.height_m, MARGIN.top, height - MARGIN.bottom);
  const offCentre = station.gauges.some((gauge) => gauge.y_m);
  const faceWidth = offCentre ? Math.min(230, width * 0.56) : Math.min(Math.max(y(station.width_m) - y(0), 128), width * 0.42);
  const x = linear(-station.width_m / 2, station.width_m / 2, MARGIN.left, MARGIN.left + faceWidth);
  const right = width - MARGIN.right;
  const shown = record ?? {};
  const flagged = new Set((shown.flags ?? "").split(" ").map((flag) => flag.split(":")[0]));
  const hasCentre = known(shown.centre_y_m) && known(shown.centre_m);
  show(id,
    label("", 0, 6, "start", "depth, m"),
    depthTicks(station, 8).map(({ m, text }) => label("", MARGIN.left - 7, y(m), "end", text)),
    box("face", MARGIN.left, y(0), faceWidth, y(station.height_m) - y(0), 3),
    iceBand(station, shown, y, right),
    station.rib_x_m.map((m) => box("rib", MARGIN.left, y(m) - 1.5, faceWidth, 3)),
    station.gauges.map((gauge) =>
      gaugeTag(gauge, microstrain[gauge.name], flagged.has(gauge.name), x(gauge.y_m), y(gauge.x_m), sharesItsRow(station, gauge))),
    hasCentre && centreMark(x(shown.centre_y_m), y(station.height_m)),
    profileCurves(station, profile, leastMpa, y, MARGIN.left + faceWidth + GAP_PX, right));
  show(legendId,
    legendKey("line", "pressure"), legendKey("band", "90 % interval"), legendKey("ice", "ice"),
    legendKey("gauge", "gauge’s largest microstrain"), offCentre && legendKey("centre", "load’s centre across the width"));
  const strains = station.gauges.map(({ name }) => `${name} ${fixed(microstrain[name], 0)}`).join(", ");
  byId(id).ariaLabel = `The plate. Peak ${fixed(shown.peak_mpa, 2)} MPa. Microstrain: ${strains}`;
}

export const depthTicks = (station, count) =>
  ticks(station.height_m, count).filter((m) => m <= station.height_m).map((m) => ({ m, text: fixed(m, station.height_m < 0.5 ? 2 : 1) }));

const sharesItsRow = (station, gauge) =>
  Boolean(gauge.y_m) || station.gauges.some((other) => other.y_m && Math.abs(other.x_m - gauge.x_m) < station.height_m / 40);

const centreMark = (x, y) => svg("path", { class: "centre", d: `M${x} ${y + 2}l6 11h-12z` });

function iceBand(station, { ice_top_m: top, ice_thickness_m: thickness }, y, right) {
  if (!known(top) || !known(thickness)) return label("halo", right - 4, y(0) + 12, "end", "ice band unknown");
  const [upper, lower] = [top, top + thickness].map((m) => y(Math.min(Math.max(m, 0), station.height_m)));
  if (upper === lower) return label("halo", right - 4, y(0) + 12, "end", "the ice is off the plate");
  return [
    box("ice", MARGIN.left, upper, right - MARGIN.left, lower - upper),
    [upper, lower].map((edge) => line("ice-edge", MARGIN.left, edge, right, edge)),
    label("ice-label", right - 4, upper + (upper > MARGIN.top + 20 ? -10 : 10), "end", `ice ${fixed(thickness, 2)} m`),
  ];
}

// Gauges that lie side by side get narrow tags, with the name over the strain.
function gaugeTag({ name, kind }, microstrain, flagged, x, y, narrow) {
  const [width, height] = FOIL_SIZES_PX[kind] ?? [7, 7];
  const title = flagged ? `✕ ${name}` : name;
  const state = flagged ? "bad" : known(microstrain) ? "" : "unread";
  return svg("g", { class: `gauge ${kind} ${state}`, "data-gauge": name }, narrow
    ? [
      box("tag", x - NARROW_TAG_PX / 2, y - 11.5, NARROW_TAG_PX, 23, 6),
      label("small", x, y - 5.5, "middle", title),
      label("small strong", x, y + 5, "middle", fixed(microstrain, 0)),
    ] : [
      box("tag", x - TAG_WIDTH_PX / 2, y - 8, TAG_WIDTH_PX, 16, 8),
      box("foil", x - width / 2, y - height / 2, width, height, 2),
      label("", x - 14, y, "end", title),
      label("strong", x + 14, y, "start", fixed(microstrain, 0)),
    ]);
}

function profileCurves(station, profile, leastMpa, y, left, right) {
  const { pressure_mpa: pressure, low_mpa: low, high_mpa: high } = profile ?? {};
  const marks = ticks(Math.max(0.25, leastMpa, ...(pressure ?? []), ...(high ?? [])), Math.min(8, Math.max(2, (right - left) / 36)));
  const lowest = Math.min(0, ...(pressure ?? []), ...(low ?? []));
  // A slight negative ripple fits in the gap beside the plate.
  const x = linear(lowest < -0.04 * marks.at(-1) ? lowest : 0, marks.at(-1), left, right);
  const points = (curve) => curve.map((mpa, i) => [x(mpa), y(station.depths_m[i])]);
  const top = y(0);
  const bottom = y(station.height_m);
  return [
    label("", right, 6, "end", "pressure, MPa"),
    marks.map((mpa) => [line("grid", x(mpa), top, x(mpa), bottom), label("", x(mpa), bottom + 13, "middle", `${mpa}`)]),
    low && high && path("band", [...points(low), ...points(high).reverse()]),
    pressure ? path("curve bold", points(pressure)) : label("halo", (left + right) / 2, (top + bottom) / 2, "middle", "no profile"),
  ];
}
