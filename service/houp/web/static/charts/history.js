// One order's weights and turnover over time.

import { fill, tags } from "../dom.js";
import { counted, percent, weight, whole } from "../format.js";
import { assetColours } from "../holdings.js";
import { chart } from "./chart.js";
import { timeline } from "./timeline.js";

const { div, h3 } = tags;

const PERCENT_AXIS = { tickformat: "~%", nticks: 6 };

export function historyCharts(signal) {
  let assetCount;
  const weights = chart("Weights over time", (value) => weight(value, assetCount), signal);
  const turnover = chart("Turnover over time", percent, signal);
  const weightsTitle = h3("Weights");

  function drawWeights(time, rows) {
    const latest = rows.at(-1).weights;
    const colours = assetColours(latest);
    assetCount = Object.keys(latest).length;
    // Stacked, a few of many assets would be slivers.
    const isAll = rows.every((row) => Object.keys(row.weights).every((name) => colours.has(name)));
    const lines = [...colours].map(([name, colour]) => ({
      name,
      colour,
      values: rows.map((row) => row.weights[name] ?? 0),
      ...(isAll && rows.length > 1 && { fill: true, width: 0.5 }),
    }));
    fill(weightsTitle, isAll ? "Weights" : `Weights of the ${colours.size} largest holdings`);
    return weights.draw(time, lines, { ...PERCENT_AXIS, ...(isAll && { range: [0, 1], dtick: 0.25 }) });
  }

  function drawTurnover(time, rows) {
    const line = { name: "Bought plus sold", colour: "--accent", width: 1, values: rows.map((row) => row.turnover) };
    return turnover.draw(time, [line], { ...PERCENT_AXIS, rangemode: "tozero" });
  }

  async function show({ items: rows, order }) {
    element.hidden = !rows.length;
    if (!rows.length) return "There is no step in this period.";
    const time = timeline(rows.map(({ step }) => step), rows.map(({ date }) => date));
    await drawWeights(time, rows);
    await drawTurnover(time, rows);
    const steps = rows.at(-1).step - rows[0].step + 1;
    const thinned = rows.length < steps ? ` Drawn from ${whole(rows.length)} of the ${counted(steps, "step")}.` : "";
    return `What order ${order} published, whatever the band.${thinned}`;
  }

  const element = div({ class: "pair" }, div(weightsTitle, weights.element), div(h3("Turnover"), turnover.element));
  return { title: "History", element, show };
}
