// The newest window's figures.

import { badge, box, byId, html, label, line, show, svg } from "./elements.js";
import { dateTime, fixed, known, linear, thresholds } from "./figures.js";

const QUALITY_TONES = { good: "good", suspect: "warn", bad: "bad", test: "none" };

export function showNow(station, live) {
  const record = live.latest ?? {};
  const peak = record.local_peak_mpa;
  const counts = known(peak) && record.quality !== "test";
  const reached = counts && thresholds(station).findLast((each) => peak >= each.mpa);
  show("window", `highest in ${station.window_s} s`);
  show("peak", fixed(peak, 2));
  show("level", counts && (reached ? badge(reached.tone, `${reached.name} level`) : badge("good", "below warning")));
  show("interval", range(record.local_peak_low_mpa, record.local_peak_high_mpa, 2));
  show("meter", meter(station, record, reached?.tone ?? ""));
  show("quality", live.latest && [
    badge(QUALITY_TONES[record.quality], `quality: ${record.quality}`),
    [record.flags, record.method && `method ${record.method}`, `${record.scans} scans`].filter(Boolean).join(" · "),
  ]);
  const season = live.season_max;
  show("figures",
    figure("Line load", fixed(record.line_load_kn_m, 0), "kN/m", range(record.line_load_low_kn_m, record.line_load_high_kn_m, 0)),
    figure("Force", fixed(record.force_kn, 0), "kN", known(record.centre_m) && `centred at ${fixed(record.centre_m, 2)} m`),
    figure("Ice thickness", fixed(record.ice_thickness_m, 2), "m", known(record.ice_top_m) && `top at ${fixed(record.ice_top_m, 2)} m`),
    figure("Season’s peak", fixed(season?.local_peak_mpa, 2), season?.quality === "suspect" ? "MPa, suspect" : "MPa", season && dateTime(season.time)));
}

const range = (low, high, decimals) => known(low) && known(high) && `90 %: ${fixed(low, decimals)} to ${fixed(high, decimals)}`;

const figure = (name, value, unit, remark) =>
  html("div", {}, html("dt", {}, name),
    html("dd", {}, html("b", {}, value), html("small", {}, ` ${unit}`), html("small", {}, remark)));

function meter(station, record, tone) {
  const { local_peak_mpa: peak, local_peak_low_mpa: low, local_peak_high_mpa: high } = record;
  const width = byId("meter").clientWidth;
  const scale = linear(0, Math.max(station.critical_mpa * 4 / 3, high ?? 0, peak ?? 0), 0, width);
  const x = (mpa) => scale(Math.max(mpa, 0));
  const [warning, critical] = thresholds(station);
  const crowded = x(critical.mpa) - x(warning.mpa) < 75;
  return [
    box("track", 0, 6, width, 12, 6),
    known(peak) && box(`level ${tone}`, 0, 6, x(peak), 12, 6),
    known(low) && known(high) && svg("path", { class: "whisker", d: `M${x(low)} 2v20m0-10H${x(high)}m0-10v20` }),
    [[warning, "end"], [critical, "start"]].map(([each, side]) => [
      line(`threshold ${each.tone}`, x(each.mpa), 0, x(each.mpa), 25),
      label(each.tone, x(each.mpa), 33, crowded ? side : "middle", `${each.name} ${each.mpa}`),
    ]),
    label("", 0, 33, "start", "0"),
  ];
}
