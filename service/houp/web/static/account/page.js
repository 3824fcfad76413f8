// One account: what it is worth, what to trade next, and how it came to that.

import { chart, POINTS, timelineOf } from "../charts.js";
import { fill, refill, tags } from "../dom.js";
import { exact, minute, money, percent, point, signedPercent } from "../format.js";
import { clearProblems, dateBox, dateOf, field, placeProblem } from "../forms/fields.js";
import { remedyButtons } from "../forms/sending.js";
import { loader, panel } from "../panels.js";
import { actionButton, choice, dataTable, expander, figures, numberCells, pageHeader } from "../parts.js";
import { portfolioAddress, problemLine, remember, rowHead, simulatedBadge, warningList, words } from "../parts.js";
import { openNewDay } from "../portfolio/day.js";
import { benchmarkField } from "../portfolio/measuring.js";
import { accountPath, change, get, poll, portfolioPath } from "../server.js";
import { afterTyping } from "../timing.js";
import { ledgerCard, nextTrades } from "./ledger.js";
import { ruleCard, scheduleOf } from "./rule.js";

const { a, div, form, span, strong, tbody, tr, ul } = tags;

export function accountPage(name, query, signal) {
  const page = { noun: "account", name, path: accountPath(name), query, signal };
  const [subtitle, concerns, problem] = [div({ class: "tagged" }), div(), problemLine()];
  const trades = nextTrades(page);
  const holding = panel(holdingsView());
  const standing = loader([holding], () => page.account, { signal });
  const [returns, ledger, runs, rule] = [returnsCards, ledgerCard, runsCard, ruleCard].map((make) => make(page));
  const loaders = [standing, returns.loader, ledger.loader, runs.loader];

  const model = () => ({ path: portfolioPath(page.portfolio.name), portfolio: page.portfolio, signal });
  const askForDay = () => openNewDay(model(), page.account.order);
  const addDay = actionButton("Add a day", askForDay, { class: "primary" });
  const pausing = actionButton("Pause", () => change("PATCH", page.path, { paused: !page.account.paused }));
  const actions = div({ class: "actions", hidden: true }, pausing, addDay);
  const body = div(
    { class: "stack", hidden: true },
    concerns,
    returns.summary,
    div({ class: "pair cards" }, trades.element, holding.element),
    returns.element,
    div({ class: "pair cards" }, ledger.element, div({ class: "stack" }, runs.element, rule.element)),
  );

  async function refresh(isAfterWrite) {
    const before = page.version;
    try {
      const account = await get(page.path, {}, { signal });
      const portfolio = await get(portfolioPath(account.portfolio), {}, { signal });
      Object.assign(page, { account, portfolio, version: JSON.stringify([account, portfolio.revision]) });
    } catch (error) {
      return fail(error);
    }
    const wasInDoubt = problem.hasChildNodes() || body.classList.contains("outdated");
    fill(problem);
    body.classList.remove("outdated");
    if (signal.aborted || (page.version === before && !wasInDoubt)) return;
    draw();
    for (const each of loaders) each.refresh();
    trades.update(isAfterWrite);
  }

  function draw() {
    const { account } = page;
    const link = a({ href: portfolioAddress(account.portfolio) }, account.portfolio);
    body.hidden = actions.hidden = false;
    const follows = span("Follows ", link, ` · rebalances ${scheduleOf(account).toLowerCase()}`);
    fill(subtitle, follows, simulatedBadge(page.portfolio), pausedBadge(account));
    fill(pausing, account.paused ? "Resume" : "Pause");
    fill(concerns, warningList(account.concerns.map((detail) => ({ detail }))));
    concerns.hidden = !account.concerns.length;
    rule.update();
  }

  function fail(error) {
    const isAbsent = ["not_found", "invalid_request"].includes(error.code);
    if (isAbsent) body.hidden = actions.hidden = true;
    for (const each of [...loaders, trades.loader]) each.outdate();
    const reason = isAbsent ? `There is no account named ${name}.` : error.message;
    fill(problem, words(reason), !body.hidden && " What is shown may be out of date.");
  }

  poll(refresh, signal, () => body.classList.add("outdated"));
  return div({ class: "stack" }, pageHeader(name, subtitle, actions), problem, body);
}

export const pausedBadge = ({ paused }) => paused && span({ class: "badge warning" }, "Paused");

// Holdings against the target

const FIRST_HOLDINGS = 12;

function holdingsView() {
  let shown;
  const element = div();
  const more = expander("asset", () => show(shown));

  function show(account) {
    shown = account;
    const { cash, value, drift, unexplained } = account;
    const maps = ["holdings", "weights", "target"].map((name) => new Map(Object.entries(account[name])));
    const [held, weights, target] = maps;
    const size = (asset) => Math.max(weights.get(asset) ?? 0, target.get(asset) ?? 0);
    const assets = [...new Set(maps.flatMap((each) => [...each.keys()]))].sort((a, b) => size(b) - size(a));
    const row = (asset) => {
      const shares = weights.has(asset) ? [weights.get(asset), target.get(asset) ?? 0] : [null, null];
      const quantity = held.has(asset) ? exact(held.get(asset)) : "";
      return tr(rowHead(asset), numberCells(quantity, ...shares.map((share) => percent(share, 1))));
    };
    const rows = tbody(more.choose(assets, assets.slice(0, FIRST_HOLDINGS)).map(row));
    const list = dataTable("Holdings and target", ["Asset", "Quantity", "Weight", "Target"], rows);
    refill(element, warningList(unexplainedWarnings(unexplained)), list);
    const distance = value > 0 ? ` A turnover of ${percent(drift, 1)} would reach the target.` : "";
    return `The cash is ${money(cash)}.${distance}`;
  }

  return { title: "Holdings", element: [element, more.element], show };
}

function unexplainedWarnings({ cash, holdings }) {
  const parts = Object.entries(holdings).map(([asset, quantity]) => `${exact(quantity)} ${asset}`);
  if (cash) parts.unshift(`${money(cash)} in cash`);
  const detail = `The statements differ from the other entries by ${parts.join(", ")}. Add the entry that is missing.`;
  return parts.length ? [{ detail }] : [];
}

// Value and returns. The figures that matter most lead the page, and the others stand beside the chart.

function returnsCards(page) {
  const { path, query, signal } = page;
  const [from, to] = ["from", "to"].map((name) => dateBox(name, query.get(name)));
  const storedAs = `houp-benchmark-${page.name}`; // it is wanted every evening, so the browser keeps it
  const benchmark = benchmarkField(query.get("benchmark") ?? localStorage.getItem(storedAs));
  const fields = [field("From", from), field("To", to), benchmark.element];
  const inputs = form({ class: "controls", "aria-label": "View", oninput: afterTyping(edited) }, fields);

  function edited() {
    if (signal.aborted) return;
    remember(query, { from: from.value, to: to.value, benchmark: benchmark.read() });
    localStorage.setItem(storedAs, benchmark.read());
    clearProblems(inputs);
    returns.restart();
  }

  async function read(options) {
    const { account, portfolio } = page;
    const [period, chosen] = [{ from: dateOf(from), to: dateOf(to) }, benchmark.read()];
    benchmark.offer(portfolio.assets);
    const [performance, { items: rows }] = await Promise.all([
      get(`${path}/performance`, { ...period, benchmark: chosen }, options),
      get(`${path}/history`, { ...period, points: POINTS }, options),
    ]);
    return { ...performance, rows, account, chosen };
  }

  const [summary, details] = [summaryView(), returnsView(signal)].map(panel);
  const placeHere = (problem) => placeProblem(inputs, problem, remedyButtons(problem, inputs));
  const returns = loader([summary, details], read, { signal, seconds: 20, placeProblem: placeHere });
  details.element.querySelector("header").after(inputs);
  return { summary: summary.element, element: details.element, loader: returns };
}

const benchmarkFigure = ({ chosen, benchmark }) => chosen && { [`Benchmark: ${chosen}`]: signedPercent(benchmark) };

function summaryView() {
  const element = div({ class: "record" });

  function show({ account, start, end, time_weighted, model, ...other }) {
    const returns = end && { "Your return": signedPercent(time_weighted), "The model's": signedPercent(model) };
    fill(element, figures({ Value: money(account.value), ...returns, ...(end && benchmarkFigure(other)) }));
    const closes = account.as_of && ["At the closes of ", strong(point(account.as_of)), ". "];
    if (!end) return [closes, "Returns begin with the first close after an entry."];
    return [closes, `The returns are ${start ? `from ${point(start)} ` : ""}to ${point(end)}.`];
  }

  return { title: "Value", element, show };
}

const VALUE_LINES = {
  value: { name: "Account", colour: "--accent", width: 2.25 },
  model: { name: "The same money in the model", colour: "--asset-1" },
  deposits: { name: "Paid in", colour: "--muted", width: 1.25, dash: "dot" },
};

function returnsView(signal) {
  const values = chart("Value over time", (value) => (value === null ? "–" : money(value)), signal);
  const numbers = div();

  async function show({ rows, start_value, end_value, deposits, income, fees, money_weighted, gap, ...other }) {
    values.element.hidden = numbers.hidden = !rows.length;
    if (!rows.length) return "There is no close in this period yet.";
    const ends = { "At the start": money(start_value), "At the end": money(end_value) };
    const flows = { "Paid in": money(deposits), Income: money(income), Fees: money(fees) };
    const rates = { "Yearly (XIRR)": signedPercent(money_weighted), ...benchmarkFigure(other) };
    fill(numbers, figures({ ...ends, ...flows, ...rates }));
    const lines = Object.entries(VALUE_LINES).map(([key, line]) => ({ ...line, values: rows.map((row) => row[key]) }));
    await values.draw(timelineOf(rows), lines, { tickformat: "~s" });
    if (!gap) return null;
    const [byFees, byPrices, byRest] = [gap.fees, gap.slippage, gap.rest].map((part) => signedPercent(part));
    const causes = `${byFees} from fees, ${byPrices} from the prices of fills`;
    return `Your return differs from the model's by ${causes}, and ${byRest} from lots, idle cash and missed days.`;
  }

  return { title: "Returns", element: div({ class: "stack" }, numbers, values.element), show };
}

// The runs of its bot

const LAST_RUNS = 5;
const OUTCOMES = { traded: "Traded", idle: "Idle", stopped: "Stopped" };

export const outcomeOf = ({ outcome }) => span({ class: outcome }, OUTCOMES[outcome]);

function runsCard(page) {
  const list = ul({ class: "choices" });

  function read(options) {
    const cursor = Math.max(0, (page.account.last_run?.number ?? 0) - LAST_RUNS);
    return get(`${page.path}/runs`, { cursor }, options);
  }

  function show({ items }) {
    fill(list, items.toReversed().map((run) => choice(minute(run.time), words(run.detail), outcomeOf(run))));
    const next = items.at(-1)?.next_run;
    return items.length ? next && `The next is expected by ${point(next)}.` : "No bot has reported on this account.";
  }

  const runs = panel({ title: "Last runs", element: list, show });
  return { element: runs.element, loader: loader([runs], read, { signal: page.signal, seconds: 10 }) };
}
