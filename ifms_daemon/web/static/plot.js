// The parts that all plots over time share: the axes, the alarm levels, and curves that break at gaps.

import { byId, label, line, path } from "./elements.js";
import { linear, ticks } from "./numbers.js";
import { timeTicks } from "./times.js";

const MARGIN = { top: 22, bottom: 20, left: 36, right: 6 };
// A gap is a silence of this many times the usual time between scans.
const GAP_IN_SCANS = 2.5;

export const alarmLevels = (station) => [
  { tone: "warn", name: "warning", mpa: station.warning_mpa },
  { tone: "bad", name: "critical", mpa: station.critical_mpa },
];

// The axes that fill the SVG element `id`, from the time `start` to `end`.
export class TimeAxes {
  constructor(id, start, end) {
    const { clientWidth: width, clientHeight: height } = byId(id);
    Object.assign(this, { start, end, left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom });
  }

  x(time) {
    return linear(this.start, this.end, this.left, this.right)(Math.min(Math.max(time, this.start), this.end));
  }

  timeAt(x) {
    return linear(this.left, this.right, this.start, this.end)(x);
  }

  // Scales the vertical axis to hold both values, and returns its grid and labels.
  valueAxis(title, lowest, highest) {
    const marks = ticks(Math.max(highest, -lowest), 4);
    const above = marks.filter((_, i) => !i || marks[i - 1] < highest);
    // A slight negative ripple needs no room of its own.
    const below = marks.filter((_, i) => i && marks[i - 1] + 0.05 * marks.at(-1) < -lowest).map((mark) => -mark);
    this.highest = above.at(-1);
    this.y = linear(below.at(-1) ?? 0, this.highest, this.bottom, this.top);
    return [
      label("", 0, 4, "start", title),
      [...above, ...below].map((mark) => [
        line("grid", this.left, this.y(mark), this.right, this.y(mark)),
        label("", this.left - 6, this.y(mark), "end", `${mark}`.replace("-", "−")),
      ]),
    ];
  }

  timeLabels() {
    return timeTicks(this.start, this.end, this.right - this.left)
      .filter(({ time }) => this.x(time) < this.right - 20)
      .map(({ time, text }) => [line("grid", this.x(time), this.bottom, this.x(time), this.bottom + 4), label("", this.x(time), this.bottom + 14, "middle", text)]);
  }

  alarmLines(station) {
    return alarmLevels(station).filter(({ mpa }) => mpa <= this.highest).map(({ tone, name, mpa }) => [
      line(`threshold ${tone}`, this.left, this.y(mpa), this.right, this.y(mpa)),
      label(`halo ${tone}`, this.left + 4, this.y(mpa) - 7, "start", name),
    ]);
  }

  message(text) {
    return label("halo", (this.left + this.right) / 2, (this.top + this.bottom) / 2 - 8, "middle", text);
  }

  // Returns the corners of a staircase through [time, value] points, each held for a step.
  stairs(points, stepMs) {
    return points.flatMap(([time, value]) => [time, time + stepMs].map((edge) => [this.x(edge), this.y(value)]));
  }

  filledCurve(points, stepMs) {
    const curve = this.stairs(points, stepMs);
    return [path("area", [[curve[0][0], this.y(0)], ...curve, [curve.at(-1)[0], this.y(0)]]), path("curve", curve)];
  }
}

// Parts [time, ...] points into runs without a gap, so that no line is drawn where nothing was measured.
export function unbrokenRuns(points, stepMs, station) {
  const longestMs = Math.max(stepMs, (GAP_IN_SCANS * 1000) / station.calm_rate_hz);
  const runs = [];
  points.forEach((point, i) => {
    if (!i || point[0] - points[i - 1][0] > longestMs) runs.push([]);
    runs.at(-1).push(point);
  });
  return runs;
}

// Calls `onPoint` with the pointer's distance from the element's left edge.
export function followPointer(id, onPoint, kinds = ["pointerdown", "pointermove"]) {
  for (const kind of kinds) {
    byId(id).addEventListener(kind, (event) => onPoint(event.clientX - byId(id).getBoundingClientRect().left));
  }
}
