// What to hold now, and how the portfolio came to that.

import { chart, logAxis, POINTS, timeline, timelineOf } from "../charts.js";
import { fill, tags } from "../dom.js";
import { counted, namedBenchmarks, percent, point, shortPercent } from "../format.js";
import { signedPercent, wealth, weight, whole } from "../format.js";
import { loader, panel } from "../panels.js";
import { assetColours, COLOURS, expander, figures, holdings, portfolioAddress, warningList } from "../parts.js";
import { get } from "../server.js";
import { controls, metricsTable, termsOf } from "./measuring.js";

const { a, div, h3, p, strong } = tags;

const MOST_WEIGHTS = 100_000; // in one answer from /history

export function overviewTab(page) {
  const { signal } = page;
  const read = (route, query, options) => get(`${page.path}/${route}`, query, options);
  const form = controls(page, "Of these, Hold now depends only on the order.", (what) => {
    const affected = { order: [now, history, replay], period: [history, replay], rule: [replay] };
    for (const each of affected[what]) each.restart();
  });

  async function readNow(options) {
    const { portfolio } = page;
    return { ...(await read("weights", { order: form.order() }, options)), portfolio };
  }

  async function readReplay(options) {
    const [order, rule] = [form.order(), form.rule()];
    const query = { ...form.span(), ...rule };
    const [curves, performance] = await Promise.all([
      read("curves", { ...query, points: POINTS }, options),
      read("performance", query, options),
    ]);
    return { order, curves, performance, rule, terms: termsOf(performance.fee, rule) };
  }

  async function readHistory(options) {
    const order = form.order();
    const points = Math.min(POINTS, Math.floor(MOST_WEIGHTS / page.portfolio.assets.length));
    return { ...(await read("history", { ...form.span(), order, points }, options)), order };
  }

  const [record, holding] = [recordView(page), allocationView()].map(panel);
  const [wealth, lead, performance] = [wealthChart(signal), leadChart(signal), performanceTable()].map(panel);
  const weights = panel(historyCharts(signal));
  const now = loader([record, holding], readNow, { signal, seconds: 10 });
  const longer = { signal, seconds: 20, placeProblem: form.place };
  const replay = loader([wealth, lead, performance], readReplay, longer);
  const history = loader([weights], readHistory, longer);

  const past = div({ class: "stack" }, form.element, [wealth, performance, lead, weights].map((each) => each.element));
  const nothingYet = p({ class: "card empty" }, "Charts appear with the first step. Add files, or add a day.");

  function update() {
    const { step, max_order } = page.portfolio;
    form.fit(page.portfolio);
    past.hidden = record.element.hidden = step === 0;
    nothingYet.hidden = step > 0;
    lead.element.hidden = max_order === 1;
    for (const each of step ? [now, replay, history] : [now]) each.refresh();
  }

  return { element: [record.element, holding.element, past, nothingYet], update, loaders: [now, replay, history] };
}

// What the portfolio has earned: since it went live, or else over all its history.

const gain = (growth) => signedPercent(growth === null ? null : growth - 1);

function recordView(page) {
  const element = div({ class: "record" });

  function show({ order, live, net_log_wealth, log_wealth, turnover, mean_turnover, portfolio }) {
    const latest = { "Latest turnover": percent(turnover) };
    const beforeFees = (figure) => portfolio.fee > 0 && { "Before fees": figure };
    const terms = `Order ${order}, ${termsOf(portfolio.fee)}`;
    if (live?.steps) {
      const returns = { "Live return": gain(live.net_wealth), ...beforeFees(gain(live.wealth)) };
      fill(element, figures({ ...returns, "Wealth, all days": wealth(net_log_wealth), ...latest }));
      return ["Live since ", strong(point(live.from)), `: ${counted(live.steps, "step")}. ${terms}.`];
    }
    const wealths = { "Wealth, from 1": wealth(net_log_wealth), ...beforeFees(wealth(log_wealth)) };
    fill(element, figures({ ...wealths, "Mean turnover": percent(mean_turnover), ...latest }));
    const setting = a({ href: `${portfolioAddress(page.name)}/settings` }, "Set when it went live");
    const start = live ? ["The live record starts after ", strong(point(live.from)), "."] : [setting, "."];
    return [`${terms}, over the whole history. `, start];
  }

  return { title: "Record", element, show };
}

// What to hold now.

function allocationView() {
  const weights = holdings();
  const warnings = div();

  function show(allocation) {
    const { order, step, as_of } = allocation;
    weights.show(allocation.weights);
    fill(warnings, warningList(allocation.warnings));
    if (!step && !as_of) return "The starting weights, until the first observation.";
    return [`Order ${order}, from the close of `, strong(point(as_of ?? step)), " until the next observation."];
  }

  return { title: "Hold now", element: [warnings, weights.element], show };
}

// The table of the orders and the benchmarks. Orders differ little, so all but two are folded away.

function performanceTable() {
  let shown;
  const table = metricsTable("Orders and benchmarks", [1, "order 1"]);
  const more = expander("order", () => show(shown));

  function show(latest) {
    shown = latest;
    const { performance, order, rule } = latest;
    const named = (row) => ({ ...row, key: row.order, name: `Order ${row.order}`, isMarked: row.order === order });
    const all = performance.orders.map(named);
    return table.show(more.choose(all, all.filter((row) => row.isMarked || row.order === 1)), { ...performance, rule });
  }

  return { title: "Performance", element: [table.element, more.element], show };
}

// The net wealth of one order, order 1 and the benchmarks, on a log scale.

const BENCHMARK_STYLES = {
  chosen: { colour: "--asset-7", width: 1.75 },
  buy_and_hold: { colour: "--asset-1", width: 1.25 },
  uniform_crp: { colour: "--asset-2", width: 1.25 },
  best_asset: { colour: "--asset-3", width: 1.25, dash: "dot" },
  best_crp: { colour: "--asset-4", width: 1.25, dash: "dot" },
};

function wealthChart(signal) {
  const { element, draw } = chart("Wealth over time", wealth, signal);

  async function show({ curves: { steps, dates, orders, benchmarks }, performance, order, rule, terms }) {
    const line = (each, style) => ({ name: `Order ${each}`, values: orders[each - 1].net_log_wealth, ...style });
    const lines = [
      line(order, { colour: "--accent", width: 2.25 }),
      ...(order > 1 ? [line(1, { colour: "--text", width: 1 })] : []),
      ...namedBenchmarks(performance.benchmarks, rule.benchmark).map(([key, name]) => ({
        name,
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

// Each order's lead over order 1. In the chart of wealth, the orders would hide behind one another.

/** From the logarithm of a ratio of wealths. Beyond tenfold, a percentage is hard to read. */
const lead = (log, asPercent) => (Math.abs(log) < Math.LN10 ? asPercent(Math.expm1(log)) : `× ${wealth(log)}`);

function tickText(fraction) {
  const round = Number(fraction.toFixed(9));
  return (round > 0 ? "+" : "") + shortPercent(round).replace("-", "−");
}

function leadChart(signal) {
  let shown;
  const { element, draw } = chart("Lead over time", (log) => lead(log, signedPercent), signal);
  const more = expander("order", () => show(shown));

  async function show(latest) {
    shown = latest;
    const { curves, order: chosen, terms } = latest;
    const { steps, dates, orders } = curves;
    if (orders.length === 1) return null;
    const drawn = more.choose(orders, chosen > 1 ? [orders[0], orders[chosen - 1]] : orders).slice(1);
    const lines = drawn.map(({ order, net_log_wealth }) => ({
      values: net_log_wealth.map((log, row) => log - orders[0].net_log_wealth[row]),
      ...(order <= COLOURS ? { name: `Order ${order}`, colour: `--asset-${order - 1}` } : { colour: "--faint" }),
      width: 1,
      ...(order === chosen && { name: `Order ${order}`, colour: "--accent", width: 2.25 }),
    }));
    const axis = logAxis(lines);
    await draw(timeline(steps, dates), lines, { ...axis, ticktext: axis.tickvals.map((log) => lead(log, tickText)) });
    return `How much more wealth a higher order had than order 1, ${terms}.`;
  }

  return { title: "Lead over order 1", element: [element, more.element], show };
}

// One order's weights and turnover over time.

const PERCENT_AXIS = { tickformat: "~%", nticks: 6 };

function historyCharts(signal) {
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
    const time = timelineOf(rows);
    await drawWeights(time, rows);
    await drawTurnover(time, rows);
    const steps = rows.at(-1).step - rows[0].step + 1;
    const thinned = rows.length < steps ? ` Drawn from ${whole(rows.length)} of the ${counted(steps, "step")}.` : "";
    return `What order ${order} published, whatever the trading rule.${thinned}`;
  }

  const element = div({ class: "pair" }, div(weightsTitle, weights.element), div(h3("Turnover"), turnover.element));
  return { title: "History", element, show };
}
