// The local peak over time. Each point is its step's highest, so no peak is averaged away.

import { byId, label, line, path, show, svg } from "./elements.js";
import { clock, fixed, known, linear, thresholds, ticks } from "./figures.js";

const TOP = 20, BOTTOM = 20, LEFT = 30, RIGHT = 6;
const MINUTE_MS = 60000;

export class Chart {
  #peaks = new Map();
  #stepMs = 1000;
  #pointerX = null;
  #redraw = () => {};
  loadedAt = -Infinity;

  constructor(id, lengthMs, reloadMs) {
    Object.assign(this, { id, lengthMs, reloadMs });
    for (const kind of ["pointerdown", "pointermove", "pointerleave"]) {
      byId(id).addEventListener(kind, (event) => {
        this.#pointerX = kind === "pointerleave" ? null : event.clientX - byId(id).getBoundingClientRect().left;
        this.#redraw();
      });
    }
  }

  get highest() {
    return Math.max(0, ...this.#peaks.values());
  }

  // The store's answer may be a little old, so the newest points seen live are kept.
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
    const { clientWidth: width, clientHeight: height } = byId(this.id);
    const start = now - this.lengthMs;
    for (const time of this.#peaks.keys()) {
      if (time + this.#stepMs < start || time > now + MINUTE_MS) this.#peaks.delete(time);
    }
    const points = [...this.#peaks].sort(([a], [b]) => a - b);
    const marks = ticks(Math.max(0.25, this.highest), 4);
    const across = linear(start, now, LEFT, width - RIGHT);
    const x = (time) => across(Math.min(Math.max(time, start), now));
    const up = linear(0, marks.at(-1), height - BOTTOM, TOP);
    const y = (mpa) => Math.min(up(mpa), height - BOTTOM + 6);
    const top = points.reduce((best, point) => (point[1] > best[1] ? point : best), points[0]);
    const away = ([time]) => Math.abs(x(time) - this.#pointerX);
    const picked = known(this.#pointerX) ? points.reduce((a, b) => (away(b) < away(a) ? b : a), top) : top;
    const when = (time) => this.#stepMs < MINUTE_MS ? ` at ${clock(time)}` : `, ${clock(time, 5)} to ${clock(time + this.#stepMs, 5)}`;
    const words = ([time, mpa]) => `${fixed(mpa, 2)} MPa${when(time)}`;
    show(this.id,
      label("", 0, 4, "start", "MPa"),
      marks.map((mpa) => [line("grid", LEFT, y(mpa), width - RIGHT, y(mpa)), label("", LEFT - 6, y(mpa), "end", `${mpa}`)]),
      this.#times(start, width).filter((time) => x(time) < width - 18)
        .map((time) => label("", x(time), height - 6, "middle", clock(time, 5))),
      this.#runs(points).map((run) => {
        const curve = run.flatMap(([time, mpa]) => [time, time + this.#stepMs].map((edge) => [x(edge), y(mpa)]));
        return [path("area", [[curve[0][0], y(0)], ...curve, [curve.at(-1)[0], y(0)]]), path("curve", curve)];
      }),
      thresholds(station).filter(({ mpa }) => mpa <= marks.at(-1)).map(({ tone, name, mpa }) => [
        line(`threshold ${tone}`, LEFT, y(mpa), width - RIGHT, y(mpa)),
        label(`halo ${tone}`, LEFT + 4, y(mpa) - 7, "start", name),
      ]),
      picked ? svg("circle", { class: "dot", cx: x(picked[0] + this.#stepMs / 2), cy: y(picked[1]), r: 4.5 })
        : label("halo", width / 2, height / 2 - 12, "middle", "no records in this time"));
    show(`${this.id}-note`, picked && (known(this.#pointerX) ? words(picked) : `highest ${words(top)}`));
    byId(this.id).ariaLabel = top ? `Local peak pressure, highest ${words(top)}` : "No records";
  }

  // A stretch without records stays empty.
  #runs(points) {
    const runs = [];
    points.forEach((point, i) => {
      if (!i || point[0] - points[i - 1][0] > Math.max(this.#stepMs, 4000)) runs.push([]);
      runs.at(-1).push(point);
    });
    return runs;
  }

  #times(start, width) {
    const steps = [1, 2, 5, 120, 180, 360, 720].map((minutes) => minutes * MINUTE_MS);
    const step = steps.find((each) => (each / this.lengthMs) * width > 58) ?? steps.at(-1);
    return Array.from({ length: this.lengthMs / step }, (_, i) => (Math.ceil(start / step) + i) * step);
  }
}
