// Numbers, times and scales. An unknown figure is a dash, never 0.

export const known = (value) => value !== null && value !== undefined;

export const fixed = (value, decimals) =>
  known(value) ? value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−") : "–";

export const clock = (time, length = 8) => new Date(time).toISOString().slice(11, 11 + length);

export const dateTime = (time) => `${new Date(time).toISOString().slice(0, 10)} ${clock(time, 5)}`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)}\u00a0s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)}\u00a0min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)}\u00a0h` : `${Math.round(seconds / 86400)}\u00a0days`;
}

export const linear = (from, to, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);

// Round values from 0 until one is at or above `highest`.
export function ticks(highest, count) {
  const power = 10 ** Math.floor(Math.log10(highest / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * count >= highest * 0.999);
  return Array.from({ length: Math.ceil(highest / step - 1e-9) + 1 }, (_, i) => +(i * step).toPrecision(6));
}

export const thresholds = (station) => [
  { tone: "warn", name: "warning", mpa: station.warning_mpa },
  { tone: "bad", name: "critical", mpa: station.critical_mpa },
];
