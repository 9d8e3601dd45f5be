// A chart of the local peak up to now. Each point is its step's highest, so no peak is averaged away.

import { byId, show, svg } from "./elements.js";
import { fixed, highestBy, known } from "./numbers.js";
import { followPointer, TimeAxes, unbrokenRuns } from "./plot.js";
import { clock, MINUTE_MS } from "./times.js";

export class RecentChart {
  #peaks = new Map();
  #stepMs = 1000;
  #pointerX = null;
  #redraw = () => {};
  loadedAt = -Infinity;

  // `id` names both the SVG element and the route that fills it.
  constructor(id, lengthMs, reloadMs) {
    Object.assign(this, { id, lengthMs, reloadMs });
    const point = (x) => {
      this.#pointerX = x;
      this.#redraw();
    };
    followPointer(id, point);
    byId(id).addEventListener("pointerleave", () => point(null));
  }

  get highest() {
    return Math.max(0, ...this.#peaks.values());
  }

  // Takes the store's points. They may be a little old, so the newest ones seen live are kept.
  load({ step_ms: stepMs, points }) {
    const newest = [...this.#peaks].filter(([time]) => time >= (points.at(-1)?.[0] ?? 0));
    this.#stepMs = stepMs;
    this.#peaks.clear();
    for (const [time, mpa] of [...points, ...newest]) this.add(time, mpa);
    this.loadedAt = performance.now();
  }

  add(time, mpa) {
    const step = Math.floor(time / this.#stepMs) * this.#stepMs;
    if (known(mpa)) this.#peaks.set(step, Math.max(mpa, this.#peaks.get(step) ?? mpa));
  }

  draw(station, now) {
    this.#redraw = () => this.draw(station, now);
    const axes = new TimeAxes(this.id, now - this.lengthMs, now);
    for (const time of this.#peaks.keys()) {
      if (time + this.#stepMs < axes.start || time > now + MINUTE_MS) this.#peaks.delete(time);
    }
    const points = [...this.#peaks].sort(([a], [b]) => a - b);
    const pointing = known(this.#pointerX);
    const top = highestBy(points, ([, mpa]) => mpa);
    const picked = pointing ? highestBy(points, ([time]) => -Math.abs(axes.x(time) - this.#pointerX)) : top;
    show(this.id,
      axes.valueAxis("MPa", Math.min(0, ...this.#peaks.values()), Math.max(0.25, this.highest)),
      axes.timeLabels(),
      unbrokenRuns(points, this.#stepMs, station).map((run) => axes.filledCurve(run, this.#stepMs)),
      axes.alarmLines(station),
      picked ? svg("circle", { class: "dot", cx: axes.x(picked[0] + this.#stepMs / 2), cy: axes.y(picked[1]), r: 4.5 })
        : axes.message("no figures in this time"));
    show(`${this.id}-note`, picked && `${pointing ? "" : "highest "}${this.#describe(picked)}`);
    byId(this.id).ariaLabel = top ? `Local peak pressure, highest ${this.#describe(top)}` : "No figures";
  }

  #describe([time, mpa]) {
    const when = this.#stepMs < MINUTE_MS ? ` at ${clock(time)}` : `, ${clock(time, 5)} to ${clock(time + this.#stepMs, 5)}`;
    return `${fixed(mpa, 2)} MPa${when}`;
  }
}
