// What each stat panel displays for no rows, for a null and for a value, by Grafana's own code. For check-panels.sh.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

const require = createRequire(import.meta.url);
const { window } = new (require("jsdom").JSDOM)("", { url: "http://localhost/" });
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const grafana = require("@grafana/data");
const theme = grafana.createTheme();

// The application registers these options. The library leaves that to its caller.
const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() =>
  ["unit", "decimals", "noValue", "color", "thresholds", "mappings"].map((id) =>
    ({ id, path: id, name: id, process: grafana.identityOverrideProcessor, shouldApply: () => true })));

const pressure = (mpa, low, high) => ({ "local peak": mpa, "90 % from": low, to: high, quality: "good" });

// For each panel: what no rows show, and then rows with what they show.
const CASES = {
  "Pressure now": ["STALE red",
    [pressure(null, null, null), "no figure gray, no figure gray, no figure gray"],
    [pressure(0, 0, 0.02), "0.00 MPa green, 0.00 MPa green, 0.02 MPa green"],
    [pressure(2.5, 1.9, 3.2), "2.50 MPa orange, 1.90 MPa green, 3.20 MPa red"],
    [pressure(3.4, null, null), "3.40 MPa red, no figure gray, no figure gray"]],
  "Quality now": ["STALE red",
    [{ quality: null }, "STALE red"],
    [{ quality: "good" }, "good green"],
    [{ quality: "suspect" }, "suspect orange"],
    [{ quality: "bad" }, "bad red"],
    [{ quality: "test" }, "under test blue"]],
  "Newest window": ["none",
    [{ Time: null, scans: null }, "none"],
    [{ Time: Date.now() - 600e3, scans: 10 }, "10 minutes ago"]],
  "Alarms now": ["STALE red",
    [{ raised: 1, unacknowledged: null }, "1 orange, not known gray"],
    [{ raised: 0, unacknowledged: 0 }, "0 green, 0 green"],
    [{ raised: 2, unacknowledged: 1 }, "2 orange, 1 red"]],
  "Season's maximum": ["not known",
    [{ "local peak": null, healthy: 1 }, "none yet"],
    [{ "local peak": 3.2, at: "2014-03-18T10:00:00.000Z", quality: "suspect" }, "3.20 MPa, 2014-03-18T10:00:00.000Z, suspect"]],
  Stations: ["NO STATION red",
    [{ state: null }, "NO STATION red"],
    [{ state: 1 }, "SILENT red"],
    [{ state: 2 }, "live green"]],
};

function frameOf(row) {
  const typeOf = (name, value) => (name === "Time" ? "time" : typeof value === "string" || name === "quality" ? "string" : "number");
  const fields = Object.entries({ Time: Date.now(), ...row }).map(([name, value]) => ({ name, type: typeOf(name, value), values: [value] }));
  return grafana.createDataFrame({ fields });
}

function displayed(panel, frames) {
  // As Grafana does on loading a dashboard.
  const fieldConfig = JSON.parse(JSON.stringify(panel.fieldConfig), (key, value) =>
    (key === "steps" ? value.map((step) => ({ ...step, value: step.value ?? -Infinity })) : value));
  const common = { fieldConfig, theme, replaceVariables: (text) => text, timeZone: "utc" };
  const data = grafana.applyFieldOverrides({ ...common, data: frames, fieldConfigRegistry });
  return grafana.getFieldDisplayValues({ ...common, data, reduceOptions: panel.options.reduceOptions }).map(({ display }) => {
    const colour = ["green", "orange", "red", "blue", "gray"].find((name) => theme.visualization.getColorByName(name) === display.color);
    return [grafana.formattedValueToString(display), panel.options.colorMode !== "none" && colour].filter(Boolean).join(" ");
  }).join(", ");
}

const folder = process.argv[2];
const panels = readdirSync(folder)
  .flatMap((name) => JSON.parse(readFileSync(join(folder, name), "utf8")).panels)
  .filter((panel) => panel.type === "stat");
assert.deepEqual(panels.map((panel) => panel.title).sort(), Object.keys(CASES).sort(), "each stat panel needs its cases here");
for (const panel of panels) {
  const [withoutRows, ...rows] = CASES[panel.title];
  const check = (frames, expected) => {
    const found = displayed(panel, frames);
    assert.equal(found, expected, `${panel.title} shows "${found}", not "${expected}"`);
  };
  check([], withoutRows);
  check([grafana.createDataFrame({ fields: [] })], withoutRows);
  for (const [row, expected] of rows) check([frameOf(row)], expected);
}
console.log(`${panels.length} stat panels show what they should.`);
