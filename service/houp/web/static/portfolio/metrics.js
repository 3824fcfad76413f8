// A table of what some portfolios and the benchmarks made of a period.

import { fill, tags } from "../dom.js";
import { BENCHMARKS, benchmarkName, counted, decimal, percent, wealth, whole } from "../format.js";
import { dataTable, warningList } from "../parts.js";

const { div, tbody, td, th, tr } = tags;

const COLUMNS = {
  "Net wealth": (row) => wealth(row.net_log_wealth),
  "Before fees": (row) => wealth(row.log_wealth),
  "Annual edge": ({ edge, isYardstick }) => (isYardstick ? "" : withMargin(edge)),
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

function line(row) {
  const cells = Object.values(COLUMNS).map((cell) => td({ class: "number" }, cell(row)));
  return tr({ "aria-current": row.isChosen }, th({ scope: "row" }, row.name), cells);
}

/** Each row has a `name`, and may have `isChosen` or `isYardstick`. `yardstick` may name a benchmark instead. */
export function metricsTable(label, yardstick) {
  const [notes, own, others] = [div(), tbody(), tbody()];

  function show(rows, { benchmarks, warnings }) {
    const named = (key) => ({ name: benchmarkName(key, benchmarks[key]), isYardstick: key === yardstick });
    fill(notes, warningList(warnings));
    fill(own, rows.map(line));
    fill(others, Object.keys(BENCHMARKS).map((key) => line({ ...benchmarks[key], ...named(key) })));
  }

  return { element: [notes, dataTable(label, ["Portfolio", ...Object.keys(COLUMNS)], [own, others])], show };
}

export function metricsCaption({ from_step, to_step, periods_per_year, benchmarks, terms }, yardstick) {
  const year = whole(Number(periods_per_year.toFixed(1)));
  const edge = `The edge is over ${yardstick}, and may be noise if it is within its 95% margin (±).`;
  const tooShort = benchmarks.uniform_crp.annual_return === null ? " An annual return needs four weeks or more." : "";
  const period = `Over ${counted(to_step - from_step, "step")} at ${year} a year, ${terms}.`;
  return `${period}${tooShort} ${edge} The past promises nothing.`;
}
