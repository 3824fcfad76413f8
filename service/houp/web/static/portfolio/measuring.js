// The controls by which a portfolio's past is measured.

import { fill, tags } from "../dom.js";
import { benchmarkName, BENCHMARKS, counted, decimal, percent, shortPercent, wealth, whole } from "../format.js";
import { clearProblems, field, fractionBox, fractionOf, menu, placeProblem, textBox } from "../forms/fields.js";
import { remedyButtons } from "../forms/sending.js";
import { dataTable, warningList } from "../parts.js";
import { whenText } from "../server.js";
import { afterTyping } from "../timing.js";

const { div, form, option, p, tbody, td, th, tr } = tags;

const HINT = "The fee is on the amount traded. With a band, it trades only when turnover would exceed it. ";

/** A menu of the portfolio's orders, whose choice is kept in the address. */
export function orderMenu(page) {
  const element = menu("order", {});
  element.addEventListener("input", () => page.remember({ order: element.value }));

  function fit({ max_order }) {
    if (element.length === max_order) return;
    const orders = Array.from({ length: max_order }, (_, place) => String(place + 1));
    fill(element, orders.map((value) => option(value)));
    element.value = orders.includes(page.query.get("order")) ? page.query.get("order") : orders.at(-1);
  }

  return { element, fit, chosen: () => Number(element.value) };
}

/** Calls `onChange` with `order`, `period` or `rule`, which is the fee and the band. */
export function controls(page, note, onChange = () => {}) {
  const { query } = page;
  const order = orderMenu(page);
  const period = menu("period", { live: "Live record", all: "All days", dates: "From, to…" });
  const [from, to] = ["from", "to"].map((name) => textBox(name));
  const ends = [field("From", from), field("To", to)];
  const fee = fractionBox("fee", { value: query.get("fee") });
  const band = fractionBox("band", { value: query.get("band"), placeholder: "0%" });
  const element = form(
    { class: "card controls", "aria-label": "View", oninput: edited },
    field("Order", order.element),
    field("Period", period),
    ends,
    field("Fee", fee),
    field("Band", band),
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
    const isRule = ["fee", "band"].includes(target.name);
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
    const type = portfolio.as_of ? "date" : "number";
    for (const end of [from, to].filter((each) => each.type !== type)) {
      Object.assign(end, { type, placeholder: "Step", value: query.get(end.name) ?? "" });
    }
    const isLive = portfolio.live?.steps > 0;
    period.options[0].hidden = period.options[0].disabled = !isLive;
    const named = query.has("from") || query.has("to") ? "dates" : query.get("period");
    period.value = ["all", "dates"].includes(named) ? named : isLive ? "live" : "all";
    showEnds();
  }

  const bound = ({ type, value }) => (type === "number" && value ? whenText(Number(value)) : value);
  const span = () => ({ live: { from: "live" }, all: {}, dates: { from: bound(from), to: bound(to) } })[period.value];
  const rule = () => ({ fee: fractionOf(fee), band: fractionOf(band) });
  const place = (problem) => placeProblem(element, problem, remedyButtons(problem, element));

  return { element, fit, span, rule, order: order.chosen, place };
}

/** Such as "after a fee of 0.1%". The `band` is as `rule()` gives it. */
export function termsOf(fee, band) {
  const fees = fee ? `after a fee of ${shortPercent(fee)}` : "with no fee";
  const limit = typeof band === "number" ? shortPercent(band) : band;
  return parseFloat(limit) ? `${fees}, trading when turnover would exceed ${limit}` : fees;
}

// A table of what some portfolios and the benchmarks made of a period.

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
