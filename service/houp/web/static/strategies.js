// Strategies in words, and as the text that the API reads.

import { get } from "./server.js";

const NAMES = {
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
  regimes: "One strategy for each regime of a signal",
};

let served = null;

/** The kinds that the server runs, as a Map. */
export async function servedKinds() {
  served ??= new Map((await get("v1/strategies", {})).items.map((each) => [each.kind, each]));
  return served;
}

export const strategyName = (kind) => (Object.hasOwn(NAMES, kind) ? NAMES[kind] : kind);

/** Such as `window=10, epsilon=5`. Defaults are left out, once the kinds are loaded. */
export function parametersText({ kind, part, parts = part, ...parameters }) {
  const declared = served?.get(kind)?.parameters;
  const own = Object.entries(parameters).filter(([name, value]) => value !== declared?.[name]?.default);
  const written = (value) => (/^[a-z][\w-]*$/i.test(value) ? value : JSON.stringify(value));
  return [parts, ...own.map(([name, value]) => `${name}=${written(value)}`)].filter(Boolean).join(", ");
}

export const strategyText = (kind, parameters) => (parameters ? `${kind}(${parameters})` : kind);

/** Such as `Moving-average reversion (window=10)`. */
export function strategyTitle(strategy) {
  const parameters = served && parametersText(strategy);
  return strategyName(strategy.kind) + (parameters ? ` (${parameters})` : "");
}
