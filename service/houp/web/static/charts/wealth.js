// The net wealth of every order and benchmark, on a log scale.

import { BENCHMARKS, wealth } from "../format.js";
import { chart } from "./chart.js";
import { logTicks } from "./log-ticks.js";
import { timeline } from "./timeline.js";

const BENCHMARK_STYLES = {
  buy_and_hold: { colour: "--asset-1", width: 1.25 },
  uniform_crp: { colour: "--asset-2", width: 1.25 },
  best_asset: { colour: "--asset-3", width: 1.25, dash: "dot" },
  best_crp: { colour: "--asset-4", width: 1.25, dash: "dot" },
};

export function wealthChart(chosenOrder, signal) {
  const { element, draw } = chart("Wealth over time", wealth, signal);

  function orderLine({ order, net_log_wealth: values }) {
    if (order === chosenOrder()) return { values, name: `Order ${order}`, colour: "--accent", width: 2.25 };
    if (order === 1) return { values, name: "Order 1", colour: "--text", width: 1 };
    return { values, colour: "--faint", width: 0.75 };
  }

  async function show({ steps, dates, orders, benchmarks, terms }) {
    const [chosen, others] = [true, false].map((is) => orders.filter(({ order }) => (order === chosenOrder()) === is));
    const lines = [
      ...[...chosen, ...others].map(orderLine),
      ...Object.entries(BENCHMARKS).map(([key, name]) => ({
        name,
        values: benchmarks[key].net_log_wealth,
        ...BENCHMARK_STYLES[key],
      })),
    ];
    const range = padded(lines.flatMap(({ values }) => [Math.min(...values), Math.max(...values)]));
    await draw(timeline(steps, dates), lines, { range, ...logTicks(...range) });
    const grey = lines.some(({ name }) => !name) ? " The other orders are grey." : "";
    return `What 1 grew to ${terms}, on a log scale.${grey}`;
  }

  return { title: "Wealth", element, show };
}

function padded(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = Math.max(0.04 * (high - low), 0.0001);
  return [low - room, high + room];
}
