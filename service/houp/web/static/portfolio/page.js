// One portfolio: what to hold now, and how it came to that.

import { get, portfolioPath } from "../api.js";
import { historyCharts } from "../charts/history.js";
import { wealthChart } from "../charts/wealth.js";
import { fill, tags } from "../dom.js";
import { counted, shortPercent, strategyName } from "../format.js";
import { linkButton, pageHeader, portfolioAddress, simulatedBadge, staleBadge, words } from "../parts.js";
import { allocationView } from "./allocation.js";
import { controls } from "./controls.js";
import { panel } from "./panel.js";
import { performanceTable } from "./performance.js";
import { watch } from "./watch.js";

const { div, p, span } = tags;

const POINTS = 600;
const MOST_WEIGHTS = 100_000; // in one answer from /history

export function portfolioPage(name, query, signal) {
  const path = portfolioPath(name);
  const read = (route, parameters) => get(`${path}/${route}`, parameters, signal);
  let portfolio = null;

  const form = controls(query, signal, {
    onOrder() {
      for (const each of [now, history]) each.refresh();
      for (const each of [wealth, performance]) each.redraw();
    },
    onRule() {
      for (const each of [wealth, performance]) each.refresh();
    },
  });

  async function replay(route, parameters) {
    const rule = form.rule();
    const terms = termsOf(Number(rule.fee || portfolio.fee), Number(rule.band));
    return { ...(await read(route, { ...rule, ...parameters })), terms };
  }

  async function readHistory() {
    const order = form.order();
    const points = Math.min(POINTS, Math.floor(MOST_WEIGHTS / portfolio.assets.length));
    return { ...(await read("history", { order, points })), order };
  }

  const now = panel(allocationView(), () => read("weights", { order: form.order() }), form.place);
  const wealth = panel(wealthChart(form.order, signal), () => replay("curves", { points: POINTS }), form.place);
  const history = panel(historyCharts(signal), readHistory, form.place);
  const performance = panel(performanceTable(form.order), () => replay("performance"), form.place);

  const subtitle = div({ class: "tagged" });
  const status = span({ class: "status", role: "status" });
  const problem = p({ class: "problem", role: "alert" });
  const addFiles = linkButton(`${portfolioAddress(name)}/add`, "Add files");
  const past = div({ class: "stack" }, form.element, wealth.element, history.element, performance.element);
  const nothingYet = p({ class: "card empty" }, "Charts appear with the first step. Add files, or post a day.");
  const body = div({ class: "stack", hidden: true }, now.element, past, nothingYet);

  async function reload() {
    portfolio = await get(path, {}, signal);
    form.fit(portfolio);
    showStatus(null);
    past.hidden = portfolio.step === 0;
    nothingYet.hidden = !past.hidden;
    await now.refresh();
    if (!past.hidden) for (const each of [wealth, history, performance]) each.refresh();
  }

  function showStatus(error) {
    const isAbsent = ["not_found", "invalid_request"].includes(error?.code);
    if (isAbsent) portfolio = null;
    body.hidden = addFiles.hidden = !portfolio;
    const text = isAbsent ? "" : error ? "Reconnecting…" : "Live";
    if (status.textContent !== text) fill(status, text);
    status.classList.toggle("live", !error);
    fill(problem, error && [words(error.message), portfolio && " What is shown may be out of date."]);
    fill(subtitle, portfolio && [span(summary(portfolio)), simulatedBadge(portfolio), staleBadge(portfolio)]);
  }

  watch(path, signal, { onChange: reload, onStatus: showStatus });
  return div({ class: "stack" }, pageHeader(name, subtitle, status, addFiles), problem, body);
}

function summary({ strategy, assets, step }) {
  return [strategyName(strategy), counted(assets.length, "asset"), counted(step, "step")].join(" · ");
}

function termsOf(fee, band) {
  const fees = fee ? `after a fee of ${shortPercent(fee)}` : "with no fee";
  return band ? `${fees}, trading when turnover would exceed ${shortPercent(band)}` : fees;
}
