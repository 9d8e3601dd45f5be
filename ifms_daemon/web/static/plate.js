// The plate from behind, and beside it the pressure profile on the same depth axis.

import { box, byId, label, line, path, show, svg } from "./elements.js";
import { fixed, known, linear, ticks } from "./figures.js";

const TOP = 24, BOTTOM = 22, LEFT = 30, GAP = 20;

// `recentMpa` keeps the pressure axis from jumping with every window.
export function showPlate(station, live, recentMpa) {
  const { clientWidth: width, clientHeight: height } = byId("plate");
  const y = linear(0, station.height_m, TOP, height - BOTTOM);
  const trueWidth = y(station.width_m) - y(0);
  const faceWidth = Math.min(Math.max(trueWidth, 128), width * 0.42);
  const record = live.latest ?? {};
  show("plate",
    label("", 0, 6, "start", "depth, m"),
    ticks(station.height_m, 8).filter((m) => m <= station.height_m).map((m) => label("", LEFT - 7, y(m), "end", fixed(m, station.height_m < 0.5 ? 2 : 1))),
    box("face", LEFT, y(0), faceWidth, y(station.height_m) - y(0), 3),
    ice(station, record, y, width),
    station.rib_x_m.map((m) => box("rib", LEFT, y(m) - 1.5, faceWidth, 3)),
    station.gauges.map((each) => gauge(each, live, LEFT + faceWidth / 2, y(each.x_m))),
    profile(station, live, recentMpa, y, LEFT + faceWidth + GAP, width - 6));
  const gauges = station.gauges.map(({ name }) => `${name} ${fixed(live.microstrain[name], 0)}`).join(", ");
  byId("plate").ariaLabel = `The plate. Peak ${fixed(record.peak_mpa, 2)} MPa. Microstrain: ${gauges}`;
}

function ice(station, { ice_top_m: top, ice_thickness_m: thickness }, y, width) {
  if (!known(top) || !known(thickness)) return label("", width - 10, y(0) + 12, "end", "ice band unknown");
  const [upper, lower] = [top, top + thickness].map((m) => y(Math.min(Math.max(m, 0), station.height_m)));
  if (upper === lower) return label("", width - 10, y(0) + 12, "end", "the ice is off the plate");
  return [
    box("ice", LEFT, upper, width - 6 - LEFT, lower - upper),
    [upper, lower].map((edge) => line("ice-edge", LEFT, edge, width - 6, edge)),
    label("ice-label", width - 10, upper + (upper > TOP + 20 ? -10 : 10), "end", `ice ${fixed(thickness, 2)} m`),
  ];
}

function gauge({ name, kind }, live, x, y) {
  const microstrain = live.microstrain[name];
  const flagged = (live.latest?.flags ?? "").split(" ").some((flag) => flag.startsWith(`${name}:`));
  const [width, height] = kind === "horizontal" ? [16, 7] : [7, 12];
  return svg("g", { class: `gauge ${flagged ? "bad" : known(microstrain) ? "" : "unread"}`, "data-gauge": name },
    box("tag", x - 53, y - 8, 106, 16, 8),
    box("foil", x - width / 2, y - height / 2, width, height, 2),
    label("", x - 14, y, "end", flagged ? `✕ ${name}` : name),
    label("strong", x + 14, y, "start", fixed(microstrain, 0)));
}

function profile(station, live, recentMpa, y, left, right) {
  const { pressure_mpa: pressure, low_mpa: low, high_mpa: high } = live.profile ?? {};
  const marks = ticks(Math.max(0.25, recentMpa, ...(pressure ?? []), ...(high ?? [])), right - left > 260 ? 8 : 4);
  const lowest = Math.min(0, ...(pressure ?? []), ...(low ?? []));
  // A slight negative ripple fits in the gap beside the plate.
  const x = linear(lowest < -0.04 * marks.at(-1) ? lowest : 0, marks.at(-1), left, right);
  const points = (curve) => curve.map((mpa, i) => [x(mpa), y(station.depths_m[i])]);
  const [top, bottom] = [y(0), y(station.height_m)];
  return [
    label("", right, 6, "end", "pressure, MPa"),
    marks.map((mpa) => [line("grid", x(mpa), top, x(mpa), bottom), label("", x(mpa), bottom + 13, "middle", `${mpa}`)]),
    low && high && path("band", [...points(low), ...points(high).reverse()]),
    pressure ? path("curve bold", points(pressure)) : label("halo", (left + right) / 2, (top + bottom) / 2, "middle", "no profile"),
  ];
}
