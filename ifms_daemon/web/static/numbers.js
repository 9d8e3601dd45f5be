// How numbers are written, and the scales that place them. An unknown figure is a dash, never 0.

export const known = (value) => value !== null && value !== undefined;

export const fixed = (value, decimals) =>
  known(value) ? value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−") : "–";

export const interval = (low, high, decimals) =>
  known(low) && known(high) && `90 %: ${fixed(low, decimals)} to ${fixed(high, decimals)}`;

// Returns the function that maps from..to onto start..end.
export const linear = (from, to, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);

// Returns about `count` round values, from 0 until one is at or above `highest`.
export function ticks(highest, count) {
  const power = 10 ** Math.floor(Math.log10(highest / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * count >= highest * 0.999);
  return Array.from({ length: Math.ceil(highest / step - 1e-9) + 1 }, (_, i) => +(i * step).toPrecision(6));
}

// Returns the first item with the highest measure, or undefined for no items.
export const highestBy = (items, measure) =>
  items.reduce((best, each) => (measure(each) > measure(best) ? each : best), items[0]);
