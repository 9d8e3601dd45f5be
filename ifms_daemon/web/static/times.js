// How times are written: in UTC, or in this device's zone. A time is milliseconds since 1970, or ISO text.

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

const STORED_AS = "ifms local time";
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const TICK_STEPS_MS = [
  ...[1, 2, 5, 10, 30].map((seconds) => seconds * SECOND_MS),
  ...[1, 2, 5, 10, 30].map((minutes) => minutes * MINUTE_MS),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_MS),
  ...[1, 2, 7, 14, 28, 56, 112].map((days) => days * DAY_MS),
];
const TICK_SPACING_PX = 68;

let local = false;
try {
  local = localStorage.getItem(STORED_AS) === "yes";
} catch {
  // A browser that forbids storage starts in UTC.
}

export const isLocal = () => local;

export function setLocal(wanted) {
  local = wanted;
  try {
    localStorage.setItem(STORED_AS, wanted ? "yes" : "no");
  } catch {
    // The choice then lasts until the page is closed.
  }
}

const offsetMs = (time) => (local ? -new Date(time).getTimezoneOffset() * MINUTE_MS : 0);

// Returns what a wall clock reads in the chosen zone, as ISO text.
const wallText = (time) => new Date(+new Date(time) + offsetMs(time)).toISOString();

export const iso = (time) => new Date(time).toISOString();

export const clock = (time, length = 8) => wallText(time).slice(11, 11 + length);

export const date = (time) => wallText(time).slice(0, 10);

// Names the offset at that time, such as UTC−5, since summer time changes it within a season.
export function zoneAt(time) {
  const minutes = Math.abs(offsetMs(time)) / MINUTE_MS;
  if (!minutes) return "UTC";
  const part = minutes % 60 ? `:${`${minutes % 60}`.padStart(2, "0")}` : "";
  return `UTC${offsetMs(time) < 0 ? "−" : "+"}${Math.floor(minutes / 60)}${part}`;
}

export const zoneName = () => (local ? `local (${Intl.DateTimeFormat().resolvedOptions().timeZone})` : "UTC");

export const dateTime = (time, length = 5) => `${date(time)} ${clock(time, length)}${local ? ` ${zoneAt(time)}` : ""}`;

export const toInput = (time) => wallText(time).slice(0, 16);

export const fromInput = (text) => Date.parse(local ? text : `${text}Z`);

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)}\u00a0s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)}\u00a0min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)}\u00a0h` : `${Math.round(seconds / 86400)}\u00a0days`;
}

// Returns round times of the chosen zone with their labels, as many as fit the width.
export function timeTicks(start, end, widthPx) {
  const least = ((end - start) * TICK_SPACING_PX) / Math.max(widthPx, TICK_SPACING_PX);
  const step = TICK_STEPS_MS.find((each) => each >= least) ?? Math.ceil(least / DAY_MS) * DAY_MS;
  const found = [];
  for (let wall = Math.ceil((start + offsetMs(start)) / step) * step; wall <= end + offsetMs(end); wall += step) {
    const time = wall - offsetMs(wall - offsetMs(wall));
    const day = `${+date(time).slice(8)} ${MONTHS[date(time).slice(5, 7) - 1]}`;
    found.push({ time, text: wall % DAY_MS ? clock(time, step < MINUTE_MS ? 8 : 5) : day });
  }
  return found;
}

// Returns the start and the end of the season that holds a time. `monthDay` is the station's, as MM-DD in UTC.
export function seasonAround(time, monthDay) {
  const [month, day] = monthDay.split("-").map(Number);
  const startIn = (year) => Date.UTC(year, month - 1, day);
  const thisYear = new Date(time).getUTCFullYear();
  const year = startIn(thisYear) <= time ? thisYear : thisYear - 1;
  return [startIn(year), startIn(year + 1)];
}
