// What to hold now, and how the portfolio came to that.

import { historyCharts } from "../charts/history.js";
import { leadChart } from "../charts/lead.js";
import { wealthChart } from "../charts/wealth.js";
import { tags } from "../dom.js";
import { controls, termsOf } from "../portfolio/controls.js";
import { loader } from "../portfolio/loader.js";
import { panel } from "../portfolio/panel.js";
import { get } from "../server/api.js";
import { allocationView } from "./allocation.js";
import { performanceTable } from "./performance.js";
import { recordView } from "./record.js";

const { div, p } = tags;

const POINTS = 600;
const MOST_WEIGHTS = 100_000; // in one answer from /history

export function overviewTab(page) {
  const { signal } = page;
  const read = (route, query, options) => get(`${page.path}/${route}`, query, options);
  const form = controls(page, "Hold now does not depend on the period, the fee or the band.", (what) => {
    const affected = { order: [now, history, replay], period: [history, replay], rule: [replay] };
    for (const each of affected[what]) each.restart();
  });

  async function readNow(options) {
    const { portfolio } = page;
    return { ...(await read("weights", { order: form.order() }, options)), portfolio };
  }

  async function readReplay(options) {
    const [order, query] = [form.order(), { ...form.span(), ...form.rule() }];
    const [curves, performance] = await Promise.all([
      read("curves", { ...query, points: POINTS }, options),
      read("performance", query, options),
    ]);
    return { order, curves, performance, terms: termsOf(performance.fee, query.band) };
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
  const nothingYet = p({ class: "card empty" }, "Charts appear with the first step. Add files, or post a day.");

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
