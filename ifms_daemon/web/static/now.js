// The view of the present: the newest window's figures, the plate, the recent charts and the station's health.

import { get } from "./api.js";
import { badge, box, byId, label, line, qualityBadge, show, svg, tile } from "./elements.js";
import { showHealth } from "./health.js";
import { fixed, interval, known, linear } from "./numbers.js";
import { showPlate, sideOfLoad } from "./plate.js";
import { alarmLevels } from "./plot.js";
import { RecentChart } from "./recent.js";
import { dateTime, DAY_MS, MINUTE_MS } from "./times.js";

const charts = [new RecentChart("minutes", 10 * MINUTE_MS, MINUTE_MS / 2), new RecentChart("day", DAY_MS, 5 * MINUTE_MS)];

export const nowView = {
  open() {
    for (const chart of charts) chart.loadedAt = -Infinity;
  },

  async update({ live: { latest } }) {
    for (const chart of charts) {
      if (performance.now() - chart.loadedAt > chart.reloadMs) await get(chart.id).then((all) => chart.load(all), () => {});
      if (latest && latest.quality !== "test") chart.add(Date.parse(latest.time), latest.local_peak_mpa);
    }
  },

  draw({ station, live, now }) {
    showFigures(station, live);
    showHealth(live);
    for (const chart of charts) chart.draw(station, now);
    showPlate("plate", "plate-legend", station, { ...live, record: live.latest }, charts[0].highest);
  },
};

function showFigures(station, live) {
  const record = live.latest ?? {};
  const peak = record.local_peak_mpa;
  const counts = known(peak) && record.quality !== "test";
  const reached = counts && alarmLevels(station).findLast((each) => peak >= each.mpa);
  show("window", `highest in ${station.window_s} s`);
  show("peak", fixed(peak, 2));
  // A doubted figure gives no assurance that the load is low.
  show("level", counts && (reached ? badge(reached.tone, `${reached.name} level`) : badge(record.quality === "good" ? "good" : "none", "below warning")));
  show("interval", interval(record.local_peak_low_mpa, record.local_peak_high_mpa, 2));
  show("meter", meter(station, record, reached?.tone ?? ""));
  show("quality", live.latest && [
    qualityBadge(record.quality, `quality: ${record.quality}`),
    [record.flags, record.method && `method ${record.method}`, `${record.scans} scan${record.scans === 1 ? "" : "s"}`].filter(Boolean).join(" · "),
  ]);
  const season = live.season_max;
  const place = [known(record.centre_m) && `${fixed(record.centre_m, 2)} m down`, sideOfLoad(record)].filter(Boolean).join(", ");
  show("figures",
    tile("Line load", fixed(record.line_load_kn_m, 0), "kN/m", interval(record.line_load_low_kn_m, record.line_load_high_kn_m, 0)),
    tile("Force", fixed(record.force_kn, 0), "kN", place),
    tile("Ice thickness", fixed(record.ice_thickness_m, 2), "m", thicknessRemark(live.ice, record)),
    tile("Season’s peak", fixed(season?.local_peak_mpa, 2), season?.quality === "suspect" ? "MPa, suspect" : "MPa", season && dateTime(season.time)));
}

function thicknessRemark(ice, { ice_thickness_m: thickness, ice_top_m: top }) {
  if (!known(thickness)) return "not known";
  if (ice.thickness_assumed) return "assumed in the settings";
  return known(top) && `top at ${fixed(top, 2)} m`;
}

function meter(station, record, tone) {
  const { local_peak_mpa: peak, local_peak_low_mpa: low, local_peak_high_mpa: high } = record;
  const width = byId("meter").clientWidth;
  const scale = linear(0, Math.max(station.critical_mpa * 4 / 3, high ?? 0, peak ?? 0), 0, width);
  const x = (mpa) => scale(Math.max(mpa, 0));
  const [warning, critical] = alarmLevels(station);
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
