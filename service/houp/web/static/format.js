// Numbers, dates and names as the dashboard prints them.

export const DAY = 86_400_000; // milliseconds

const UNKNOWN = "–";
const FOUR_DIGITS = { minimumSignificantDigits: 4, maximumSignificantDigits: 4 };

const STRATEGIES = {
  up: "Universal portfolio",
  bah: "Buy and hold",
  ucrp: "Equal weights",
  eg: "Exponentiated gradient",
  ftl: "Follow the leader",
  ons: "Online Newton step",
  olmar: "Moving-average reversion",
  pamr: "Passive-aggressive reversion",
  crp: "Fixed weights",
  olmar2: "Exponential-average reversion",
  wmamr: "Passive-aggressive reversion over a window",
  tco: "Reversion with a threshold for costs",
  ppt: "Peak price tracking",
  rprt: "Reweighted price relative tracking",
  soft_bayes: "Soft Bayes",
  switching: "Switching portfolio",
  rmr: "Robust median reversion",
  cwmr: "Confidence-weighted reversion",
  anticor: "Anticorrelation",
  corn: "Correlation-driven matching",
  bnn: "Nearest-neighbour matching",
  blend: "Blend",
};

export const BENCHMARKS = {
  buy_and_hold: "Buy and hold",
  uniform_crp: "Equal weights",
  best_asset: "Best asset in hindsight",
  best_crp: "Best fixed weights in hindsight",
};

export const strategyName = ({ kind }) => STRATEGIES[kind] ?? kind;

export const whole = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function decimal(value, digits = 2) {
  if (value === null) return UNKNOWN;
  const text = Math.abs(value) < 1e6 ? value.toFixed(digits) : value.toExponential(digits).replace("+", "");
  return text.replace("-", "−");
}

export const percent = (fraction, digits = 2) => (fraction === null ? UNKNOWN : `${decimal(100 * fraction, digits)}%`);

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

/** A day as it is, a time in UTC, or a step. */
export function point(dateOrStep) {
  if (typeof dateOrStep === "number") return `step ${whole(dateOrStep)}`;
  return dateOrStep.replace("T", " ").replace(/(:00)?Z$/, " UTC");
}
