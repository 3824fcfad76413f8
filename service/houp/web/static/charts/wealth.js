// The net wealth of one order, order 1 and the benchmarks, on a log scale.

import { BENCHMARKS, benchmarkName, point, wealth } from "../format.js";
import { chart } from "./chart.js";
import { logAxis } from "./log-axis.js";
import { timeline } from "./timeline.js";

const BENCHMARK_STYLES = {
  buy_and_hold: { colour: "--asset-1", width: 1.25 },
  uniform_crp: { colour: "--asset-2", width: 1.25 },
  best_asset: { colour: "--asset-3", width: 1.25, dash: "dot" },
  best_crp: { colour: "--asset-4", width: 1.25, dash: "dot" },
};

export function wealthChart(signal) {
  const { element, draw } = chart("Wealth over time", wealth, signal);

  async function show({ curves: { steps, dates, orders, benchmarks }, performance, order, terms }) {
    const line = (each, style) => ({ name: `Order ${each}`, values: orders[each - 1].net_log_wealth, ...style });
    const lines = [
      line(order, { colour: "--accent", width: 2.25 }),
      ...(order > 1 ? [line(1, { colour: "--text", width: 1 })] : []),
      ...Object.keys(BENCHMARKS).map((key) => ({
        name: benchmarkName(key, performance.benchmarks[key]),
        values: benchmarks[key].net_log_wealth,
        ...BENCHMARK_STYLES[key],
      })),
    ];
    await draw(timeline(steps, dates), lines, logAxis(lines));
    const start = steps[0] > 0 ? ` since ${point(dates[0] ?? steps[0])},` : "";
    return `What 1 grew to${start} ${terms}, on a log scale.`;
  }

  return { title: "Wealth", element, show };
}
