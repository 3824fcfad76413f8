// Numbers, dates and names as the dashboard prints them.

export const DAY = 86_400_000; // milliseconds

const UNKNOWN = "–";
const FOUR_DIGITS = { minimumSignificantDigits: 4, maximumSignificantDigits: 4 };

const BENCHMARKS = {
  chosen: "Benchmark",
  buy_and_hold: "Buy and hold",
  uniform_crp: "Equal weights",
  best_asset: "Best asset in hindsight",
  best_crp: "Best fixed weights in hindsight",
};

/** The keys and names of the `benchmarks` of a performance. `chosen` is the asset that the user named, if any. */
export function namedBenchmarks(benchmarks, chosen) {
  const { weights } = benchmarks.best_asset;
  const assets = { chosen, best_asset: Object.keys(weights).find((asset) => weights[asset] > 0.5) };
  const present = Object.entries(BENCHMARKS).filter(([key]) => benchmarks[key]);
  return present.map(([key, name]) => [key, assets[key] ? `${name}: ${assets[key]}` : name]);
}

export const isEmpty = (object) => Object.keys(object).length === 0;

/** Sorts text as people do, with s2 before s10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

export const whole = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function decimal(value, digits = 2) {
  if (value === null) return UNKNOWN;
  const text = Math.abs(value) < 1e6 ? value.toFixed(digits) : value.toExponential(digits).replace("+", "");
  return text.replace("-", Number(text) ? "−" : "");
}

export const percent = (fraction, digits = 2) => (fraction === null ? UNKNOWN : `${decimal(100 * fraction, digits)}%`);

/** A gain or loss, with its sign: 0.012 is +1.20%. */
export const signedPercent = (fraction, digits = 2) => percent(fraction, digits).replace(/^(?=[\d.]*[1-9])/, "+");

/** A quantity, with all its digits. */
export const exact = (value) => value.toLocaleString("en", { maximumSignificantDigits: 15 }).replace("-", "−");

/** To the cent, or to four digits where a cent is too coarse. */
export function money(value) {
  const isSmall = value !== 0 && Math.abs(value) < 1;
  const digits = isSmall ? { maximumSignificantDigits: 4 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return value.toLocaleString("en", digits).replace("-", "−");
}

/** Among hundreds of assets, two decimals would make all weights look alike. */
export const weight = (fraction, assetCount) => percent(fraction, assetCount > 100 ? 4 : 2);

/** With no more digits than it needs: 0.001 is 0.1%. */
export const shortPercent = (fraction) => `${Number((100 * fraction).toPrecision(6))}%`;

/** From its logarithm, because a wealth itself can be beyond a float's range. */
export function wealth(logWealth) {
  const power = logWealth / Math.LN10;
  if (power > -3 && power < 6) return Math.exp(logWealth).toLocaleString("en", FOUR_DIGITS);
  const [mantissa, carry] = (10 ** (power - Math.floor(power))).toExponential(2).split("e");
  return `${mantissa}e${Math.floor(power) + Number(carry)}`.replace("-", "−");
}

/** Such as "NEW joined. BBB left." */
export function assetChanges({ add, remove }) {
  const changes = Object.entries({ joined: add, left: remove }).filter(([, assets]) => assets.length);
  return changes.map(([verb, assets]) => `${assets.join(", ")} ${verb}.`).join(" ");
}

/** The date where the user is. */
export function localToday() {
  return new Date(Date.now() - 60_000 * new Date().getTimezoneOffset()).toISOString().slice(0, 10);
}

/** A moment, to the minute. */
export const minute = (time) => `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;

/** A day as it is, a time in UTC, or a step. */
export function point(dateOrStep) {
  if (typeof dateOrStep === "number") return `step ${whole(dateOrStep)}`;
  return dateOrStep.replace("T", " ").replace(/(:00)?Z$/, " UTC");
}
