// Nanoseconds on the exchange's clock, shown in New York's time.

export const MILLISECOND = 1_000_000n;
export const SECOND = 1000n * MILLISECOND;
const UNITS = { h: 3600n * SECOND, m: 60n * SECOND, s: SECOND, ms: MILLISECOND };

function inNewYork(options) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: "America/New_York", ...options });
  return (ns) => format.format(Number(BigInt(ns) / MILLISECOND));
}

const TIME = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
export const time = inNewYork(TIME);
export const exactTime = inNewYork({ ...TIME, fractionalSecondDigits: 3 });
export const date = inNewYork({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

export function duration(ns) {
  const [unit, length] = Object.entries(UNITS).find(([, one]) => BigInt(ns) % one === 0n) ?? ["ns", 1n];
  return `${BigInt(ns) / length}${unit}`;
}

export function countdown(ns) {
  if (ns <= 0n) return "due";
  return ns >= 2n * UNITS.m ? `${ns / UNITS.m}m` : `${ns / SECOND}.${(ns % SECOND) / (SECOND / 10n)}s`;
}

export function parseDuration(text) {
  const match = /^(\d{1,6})\s*(ms|s|m|h)$/.exec(text.trim());
  if (!match) throw new Error(`“${text}” is not a duration such as 5s or 250ms`);
  return String(BigInt(match[1]) * UNITS[match[2]]);
}
