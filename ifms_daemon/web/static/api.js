// Requests to the daemon, and the addresses of the page's views.

import { iso } from "./times.js";

const PATIENCE_MS = 8000;

// Fetches a route's JSON. A refusal throws an error with the station's own words.
export async function get(route, signal = AbortSignal.timeout(PATIENCE_MS)) {
  const response = await fetch(`api/${route}`, { signal });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

export const periodQuery = (start, end) => `start=${iso(start)}&end=${iso(end)}`;

export const periodAddress = (start, end, event) => `#period?${periodQuery(start, end)}${event ? `&event=${event.start}` : ""}`;

// An event opens with a margin, which shows how its load began and ended.
export function eventAddress(event, station) {
  const start = Date.parse(event.start);
  const end = Date.parse(event.end);
  const margin = Math.ceil(Math.min(Math.max((end - start) / 20000, 3 * station.window_s), 3600)) * 1000;
  return periodAddress(start - margin, end + margin, event);
}
