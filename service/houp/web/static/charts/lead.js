// Each order's lead over order 1. In the chart of wealth, the orders would hide behind one another.

import { shortPercent, signedPercent, wealth } from "../format.js";
import { chart } from "./chart.js";
import { logAxis } from "./log-axis.js";
import { timeline } from "./timeline.js";

const COLOURS = 9; // --asset-1 to --asset-9

/** From the logarithm of a ratio of wealths. Beyond tenfold, a percentage is hard to read. */
const lead = (log, asPercent) => (Math.abs(log) < Math.LN10 ? asPercent(Math.expm1(log)) : `× ${wealth(log)}`);

function tickText(fraction) {
  const round = Number(fraction.toFixed(9));
  return (round > 0 ? "+" : "") + shortPercent(round).replace("-", "−");
}

export function leadChart(signal) {
  const { element, draw } = chart("Lead over time", (log) => lead(log, signedPercent), signal);

  async function show({ curves: { steps, dates, orders }, order: chosen, terms }) {
    const [first, ...higher] = orders;
    if (!higher.length) return null;
    const lines = higher.map(({ order, net_log_wealth }, place) => ({
      values: net_log_wealth.map((log, row) => log - first.net_log_wealth[row]),
      ...(place < COLOURS ? { name: `Order ${order}`, colour: `--asset-${place + 1}` } : { colour: "--faint" }),
      width: 1,
      ...(order === chosen && { name: `Order ${order}`, colour: "--accent", width: 2.25 }),
    }));
    const axis = logAxis(lines);
    await draw(timeline(steps, dates), lines, { ...axis, ticktext: axis.tickvals.map((log) => lead(log, tickText)) });
    const grey = lines.some(({ name }) => !name) ? " The other orders are grey." : "";
    return `How much more each order had than order 1, ${terms}.${grey}`;
  }

  return { title: "Lead over order 1", element, show };
}
