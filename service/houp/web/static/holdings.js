// An allocation's weights as bars, the largest first.

import { fill, tags } from "./dom.js";
import { byName, weight } from "./format.js";
import { expander } from "./parts.js";

const { bdi, div, span, table, tbody, td, th, tr } = tags;

const COLOURS = 10; // --asset-0 to --asset-9

const largestFirst = (weights) => Object.keys(weights).sort((a, b) => weights[b] - weights[a] || byName(a, b));

/** The largest holdings, each with a colour. They go by name, so that a change of rank changes no colour. */
export function assetColours(weights) {
  const largest = largestFirst(weights).slice(0, COLOURS).sort(byName);
  return new Map(largest.map((asset, place) => [asset, `--asset-${place}`]));
}

export function holdings() {
  let weights;
  const rows = tbody();
  const more = expander("asset", () => show(weights));

  function show(latest) {
    weights = latest;
    const assets = largestFirst(weights);
    const colours = assetColours(weights);
    const row = (asset) => {
      const colour = `var(${colours.get(asset) ?? "--faint"})`;
      const bar = span({ class: "bar", "--share": weights[asset] / weights[assets[0]], "--colour": colour });
      return tr(th({ scope: "row" }, bdi(asset)), td(bar), td(weight(weights[asset], assets.length)));
    };
    fill(rows, more.choose(assets, assets.slice(0, COLOURS)).map(row));
  }

  return { element: div(table({ class: "holdings", "aria-label": "Weights" }, rows), more.element), show };
}
