// The controls by which a portfolio's past is measured.

import { fill, refill, tags } from "../dom.js";
import { counted, decimal, namedBenchmarks, percent, shortPercent, wealth, whole } from "../format.js";
import { clearProblems, dateOf, field, fractionBox, fractionOf } from "../forms/fields.js";
import { menu, noticeBadDate, numberOf, placeProblem, textBox } from "../forms/fields.js";
import { remedyButtons } from "../forms/sending.js";
import { dataTable, warningList } from "../parts.js";
import { whenText } from "../server.js";
import { afterTyping } from "../timing.js";

const { datalist, div, form, option, p, tbody, td, th, tr } = tags;

const HINT = "The fee is on the amount traded. With a band, it trades only when turnover would exceed it. ";

export const SCHEDULES = {
  "": "Each step",
  week: "Weekly",
  month: "Monthly",
  quarter: "Quarterly",
  year: "Yearly",
  never: "Never",
};

/** The order that the address names, or else the highest. */
export function orderOf({ query, portfolio: { max_order } }) {
  const named = Number(query.get("order"));
  return Number.isInteger(named) && named > 0 && named < max_order ? named : max_order;
}

/** A menu of the portfolio's orders, whose choice is kept in the address. */
export function orderMenu(page) {
  const element = menu("order", {});
  element.addEventListener("input", () => page.remember({ order: element.value }));

  function fit({ max_order }) {
    if (element.length === max_order) return;
    fill(element, Array.from({ length: max_order }, (_, place) => option(String(place + 1))));
    element.value = orderOf(page);
  }

  return { element, fit, chosen: () => Number(element.value) };
}

/** A box for an asset to set beside the results. It suggests the portfolio's own. */
export function benchmarkField(value) {
  const title = "An asset of this portfolio, or OTHER/ASSET for one of another portfolio";
  const box = textBox("benchmark", { value, placeholder: "Asset", list: "benchmarks", title });
  const suggestions = datalist({ id: "benchmarks" });
  const element = field("Benchmark", box);
  element.append(suggestions);
  const offer = (assets) => fill(suggestions, assets.map((asset) => option({ value: asset })));
  return { element, offer, read: () => box.value.trim() };
}

/** Calls `onChange` with `order`, `period` or `rule`, which stands for all the other controls. */
export function controls(page, note, onChange = () => {}) {
  const { query } = page;
  const order = orderMenu(page);
  const period = menu("period", { live: "Live record", all: "All days", dates: "From, to…" });
  const [from, to] = ["from", "to"].map((name) => textBox(name, { onkeyup: noticeBadDate }));
  const ends = [field("From", from), field("To", to)];
  const kept = (name) => fractionBox(name, { value: query.get(name), placeholder: "0%" });
  const [fee, band, riskFree] = ["fee", "band", "risk_free"].map(kept);
  const every = menu("every", SCHEDULES, query.get("every"));
  const benchmark = benchmarkField(query.get("benchmark"));
  const element = form(
    { class: "card controls", "aria-label": "View", oninput: edited },
    field("Order", order.element),
    field("Period", period),
    ends,
    field("Fee", fee),
    field("Band", band),
    field("Trade", every),
    benchmark.element,
    field("Risk-free rate", riskFree),
    p({ class: "hint" }, HINT, note),
  );
  const waiting = new Set();

  const settle = afterTyping(() => {
    if (page.signal.aborted) return;
    clearProblems(element);
    for (const what of waiting) onChange(what);
    waiting.clear();
  });

  function edited({ target }) {
    if (target === order.element) return onChange("order");
    const isRule = ![period, from, to].includes(target);
    const isDates = period.value === "dates";
    if (isRule) page.remember({ [target.name]: target.value.trim() });
    else page.remember({ period: period.value, from: isDates && from.value, to: isDates && to.value });
    showEnds();
    waiting.add(isRule ? "rule" : "period");
    settle();
  }

  function showEnds() {
    for (const end of ends) end.hidden = period.value !== "dates";
  }

  /** Offers the portfolio's own orders and fee. The period is its live record, unless the address names another. */
  function fit(portfolio) {
    order.fit(portfolio);
    fee.firstChild.placeholder = shortPercent(portfolio.fee);
    benchmark.offer(portfolio.assets);
    const type = portfolio.as_of ? "date" : "text";
    for (const end of [from, to].filter((each) => each.getAttribute("type") !== type)) {
      Object.assign(end, { type, placeholder: "Step", value: query.get(end.name) ?? "" });
    }
    const isLive = portfolio.live?.steps > 0;
    period.options[0].hidden = period.options[0].disabled = !isLive;
    const named = query.has("from") || query.has("to") ? "dates" : query.get("period");
    period.value = ["all", "dates"].includes(named) ? named : isLive ? "live" : "all";
    showEnds();
  }

  const bound = (box) => (box.type === "date" ? dateOf(box) : whenText(numberOf(box)));
  const dates = () => ({ from: bound(from), to: bound(to) });
  const span = () => (period.value === "dates" ? dates() : { from: period.value === "live" ? "live" : null });
  const rule = () => ({
    fee: fractionOf(fee),
    band: fractionOf(band),
    every: every.value,
    benchmark: benchmark.read(),
    risk_free: fractionOf(riskFree),
  });
  const place = (problem) => placeProblem(element, problem, remedyButtons(problem, element));

  return { element, fit, span, rule, order: order.chosen, place };
}

/** Such as "after a fee of 0.1%, trading monthly". The second argument is as `rule()` gives it. */
export function termsOf(fee, { band, every } = {}) {
  const limit = typeof band === "number" ? shortPercent(band) : band;
  const rule = [every && SCHEDULES[every].toLowerCase(), parseFloat(limit) && `when turnover would exceed ${limit}`];
  const trading = rule.some(Boolean) ? `, trading ${rule.filter(Boolean).join(" and ")}` : "";
  const fees = fee ? `after a fee of ${shortPercent(fee)}` : "with no fee";
  return every === "never" ? `${fees}, never rebalancing` : fees + trading;
}

// A table of what some portfolios and the benchmarks made of a period.

const WITH_FEES = {
  "Net wealth": (row) => wealth(row.net_log_wealth),
  "Before fees": (row) => wealth(row.log_wealth),
};
const WITH_NO_FEE = { Wealth: (row) => wealth(row.log_wealth) };
const METRICS = {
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

/**
 * `show(rows, measured)` gives a caption. Each row has a `name`, and may have a `key` and `isMarked`.
 * `yardstick` is the key and the name of what the edge is over, unless the user has chosen a benchmark.
 */
export function metricsTable(label, yardstick) {
  const element = div();

  function show(rows, measured) {
    const { benchmarks, warnings, fee, rule } = measured;
    const [edgeKey, edgeName] = benchmarks.chosen ? ["chosen", rule.benchmark] : yardstick;
    const columns = { ...(fee ? WITH_FEES : WITH_NO_FEE), ...METRICS };

    function line(row) {
      const cellOf = (column) => td({ class: "number" }, column({ ...row, isYardstick: row.key === edgeKey }));
      return tr({ "aria-current": row.isMarked }, th({ scope: "row" }, row.name), Object.values(columns).map(cellOf));
    }

    const named = namedBenchmarks(benchmarks, rule.benchmark);
    const others = named.map(([key, name]) => ({ ...benchmarks[key], key, name }));
    const bodies = [rows, others].map((each) => tbody(each.map(line)));
    refill(element, warningList(warnings), dataTable(label, ["Portfolio", ...Object.keys(columns)], bodies));
    return metricsCaption(measured, edgeName);
  }

  return { element, show };
}

function metricsCaption({ from_step, to_step, periods_per_year, benchmarks, fee, rule }, yardstick) {
  const year = whole(Number(periods_per_year.toFixed(1)));
  const edge = `The edge is over ${yardstick}, and may be noise if it is within its 95% margin (±).`;
  const tooShort = benchmarks.uniform_crp.annual_return === null ? " An annual return needs four weeks or more." : "";
  const period = `Over ${counted(to_step - from_step, "step")} at ${year} a year, ${termsOf(fee, rule)}.`;
  return `${period}${tooShort} ${edge} The past promises nothing.`;
}
