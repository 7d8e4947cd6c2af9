// Numbers and times as people read them. Dates are in UTC, as the service cuts its days and periods.

const LOCALE = "en-GB";
const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
/** Deviations each way that make a 95% interval. */
export const REACH_95 = 1.96;

export const count = new Intl.NumberFormat(LOCALE).format;
export const figure = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 4 }).format;
export const points = (value) => String(Math.round(value)).replace("-", "−");
const SIGNS = ["−", "", "+"];
export const signed = (value, digits = 0) => `${SIGNS[Math.sign(value) + 1]}${Math.abs(value).toFixed(digits)}`;
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

const ORDINALS = new Intl.PluralRules(LOCALE, { type: "ordinal" });
export const ordinal = (place) => count(place) + ({ one: "st", two: "nd", few: "rd" }[ORDINALS.select(place)] ?? "th");

/** Whole percentages that add up to 100. No game is certain, so rounding never claims that one is. */
export function percentages(chances) {
  const whole = chances.map((chance) => Math.round(100 * chance));
  const excess = whole.reduce((sum, each) => sum + each) - 100;
  const errors = whole.map((each, at) => excess * (each - 100 * chances[at]));
  whole[errors.indexOf(Math.max(...errors))] -= excess;
  return whole.map((each) => (each > 99 ? ">99%" : each < 1 ? "<1%" : `${each}%`));
}

export const percent = (share) => `${Math.round(100 * share)}%`;

export function inUtc(parts) {
  const formatter = new Intl.DateTimeFormat(LOCALE, { timeZone: "UTC", ...parts });
  return (time) => formatter.format(new Date(time)).replace("Sept", "Sep");
}

export const date = inUtc({ day: "numeric", month: "short", year: "numeric" });
export const clock = inUtc({ hour: "2-digit", minute: "2-digit", second: "2-digit" });

/** Results from files often have no time of day, which arrives here as midnight. */
const isDateOnly = (time) => new Date(time).getTime() % DAY_MS === 0;

export const moment = (time) => (isDateOnly(time) ? date(time) : `${date(time)}, ${clock(time)} UTC`);

export function ago(time) {
  const passedMs = Date.now() - Date.parse(time);
  if (isDateOnly(time) || passedMs >= DAY_MS || passedMs < -HOUR_MS) return date(time);
  if (passedMs < MINUTE_MS) return "just now";
  if (passedMs < HOUR_MS) return `${Math.floor(passedMs / MINUTE_MS)} min ago`;
  return `${Math.floor(passedMs / HOUR_MS)} h ago`;
}

const PERIOD_UNITS = { s: "second", m: "minute", h: "hour", d: "day", w: "week", mo: "month", y: "year" };

export function period(spelling) {
  const [, length, unit] = spelling.match(/^(\d+)([a-z]+)$/) ?? [];
  return PERIOD_UNITS[unit] ? counted(Number(length), PERIOD_UNITS[unit]) : spelling;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");
