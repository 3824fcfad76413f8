// The table of every order and benchmark.

import { fill, tags } from "../dom.js";
import { BENCHMARKS, counted, decimal, percent, wealth, whole } from "../format.js";
import { expander } from "../parts.js";

const { div, table, tbody, td, th, thead, tr } = tags;

const FIRST_ORDERS = 10;

const COLUMNS = {
  "Net wealth": (row) => wealth(row.net_log_wealth),
  "Before fees": (row) => wealth(row.log_wealth),
  "Ratio to order 1": (row) => (row.order ? decimal(row.net_ratio_to_order_1, 4) : ""),
  "Annual edge": ({ order, edge }) => (order === 1 ? "" : withMargin(edge)),
  "Annual return": (row) => percent(row.annual_return),
  Volatility: (row) => percent(row.volatility),
  Sharpe: (row) => decimal(row.sharpe_simple, 3),
  "Max drawdown": (row) => percent(row.max_drawdown),
  "Mean turnover": (row) => percent(row.mean_turnover),
};

/** An edge, and how far its interval reaches to either side. */
function withMargin(edge) {
  if (edge === null) return percent(null);
  return edge.high === null ? percent(edge.annual) : `${percent(edge.annual)} ± ${percent(edge.high - edge.annual)}`;
}

export function performanceTable(chosenOrder) {
  let performance;
  const [orders, benchmarks] = [tbody(), tbody()];
  const more = expander("order", () => show(performance));
  const head = tr(th("Portfolio"), Object.keys(COLUMNS).map((title) => th({ class: "number" }, title)));

  function line(name, row) {
    const cells = Object.values(COLUMNS).map((cell) => td({ class: "number" }, cell(row)));
    return tr({ "aria-current": row.order === chosenOrder() }, th({ scope: "row" }, name), cells);
  }

  function show(latest) {
    performance = latest;
    const all = performance.orders;
    const few = all.filter(({ order }) => order <= FIRST_ORDERS || order === chosenOrder() || order === all.length);
    fill(orders, more.choose(all, few).map((row) => line(`Order ${row.order}`, row)));
    fill(benchmarks, Object.entries(BENCHMARKS).map(([key, name]) => line(name, performance.benchmarks[key])));
    const { to_step, periods_per_year, terms } = performance;
    const year = whole(Number(periods_per_year.toFixed(1)));
    const edge = "The edge is over order 1, and may be noise if it is within its 95% margin (±).";
    return `Over ${counted(to_step, "step")} at ${year} a year, ${terms}. ${edge} The past promises nothing.`;
  }

  const scroller = div(
    { class: "scroller", tabindex: 0, role: "group", "aria-label": "Orders and benchmarks" },
    table({ class: "rows performance" }, thead(head), orders, benchmarks),
  );
  return { title: "Performance", element: [scroller, more.element], show };
}
