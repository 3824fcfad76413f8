// The front page: what needs attention, the accounts and the portfolios.

import { outcomeOf, pausedBadge } from "./account/page.js";
import { openNewAccount } from "./account/rule.js";
import { fill, focusByName, nameOf, refill, tags } from "./dom.js";
import { byName, counted, minute, money, percent, point, wealth, whole } from "./format.js";
import { accountAddress, actionButton, card, choice, expander, linkButton, pageHeader } from "./parts.js";
import { portfolioAddress, problemLine, remember, simulatedBadge, staleBadge, words } from "./parts.js";
import { getAll, poll } from "./server.js";
import { servedKinds, strategyTitle } from "./strategies.js";

const { a, button, code, div, h2, input, p, span, table, tbody, td, th, thead, time, tr, ul } = tags;

const FILTER_FROM = 10;
const FIRST_CONCERNS = 5;
const WHAT_AN_ACCOUNT_IS = "An account is your own money. It follows a portfolio, and keeps the record of your trades.";

export function listPage(query, signal) {
  let [accounts, portfolios] = [[], null];
  const count = span();
  const problem = problemLine();
  const title = "Filter by name";
  const filter = input({ type: "search", placeholder: title, "aria-label": title, hidden: true });
  filter.value = query.get("q") ?? "";
  const attention = attentionCard();
  const newAccount = actionButton("New account", () => openNewAccount(portfolios, signal));
  const accountTable = sortedTable("Accounts", ACCOUNT_COLUMNS, newAccount, query, "sort_accounts");
  const newPortfolio = linkButton("#/new", "New portfolio");
  const portfolioTable = sortedTable("Portfolios", PORTFOLIO_COLUMNS, newPortfolio, query, "sort");
  const lists = div({ class: "stack" }, attention.element, accountTable.element, portfolioTable.element);
  const nothingYet = welcome();
  const content = div();
  const place = keptPlace(signal);

  function draw() {
    const isShort = accounts.length + portfolios.length < FILTER_FROM;
    filter.hidden = isShort && !filter.value && document.activeElement !== filter;
    const wanted = (all) => all.filter(({ name }) => name.toLowerCase().includes(filter.value.trim().toLowerCase()));
    fill(count, `${counted(accounts.length, "account")} and ${counted(portfolios.length, "portfolio")} on this server`);
    attention.show(wanted(accounts), wanted(portfolios));
    accountTable.show(wanted(accounts), accounts.length ? "No account has such a name." : WHAT_AN_ACCOUNT_IS);
    portfolioTable.show(wanted(portfolios), "No portfolio has such a name.");
    const view = portfolios.length ? lists : nothingYet;
    if (view !== content.firstChild) fill(content, view);
  }

  async function refresh() {
    try {
      const read = (kind) => getAll(`v1/${kind}`, {}, { signal });
      [accounts, portfolios] = await Promise.all([read("accounts"), read("portfolios"), servedKinds()]);
      if (signal.aborted) return;
      fill(problem);
      draw();
      place.restore();
    } catch (error) {
      fill(problem, words(error.message), portfolios && " What is shown may be out of date.");
    }
    content.classList.toggle("outdated", problem.hasChildNodes());
  }

  filter.addEventListener("input", () => {
    remember(query, { q: filter.value });
    draw();
  });
  poll(refresh, signal, () => content.classList.add("outdated"));
  return div({ class: "stack" }, pageHeader("Home", count, filter), problem, content);
}

function attentionCard() {
  let shown;
  const list = ul({ class: "choices" });
  const more = expander("concern", () => show(...shown));
  const element = card("Needs attention", null, null, list, more.element);
  element.classList.add("attention");

  function show(accounts, portfolios) {
    shown = [accounts, portfolios];
    const item = (href, name, text) => choice(a({ href, "aria-label": `${name} needs attention` }, name), words(text));
    const stopped = ({ name, as_of, changed_at }) =>
      item(portfolioAddress(name), name, `It has had no new day since ${as_of ? point(as_of) : minute(changed_at)}.`);
    const troubled = ({ name, concerns }) => item(accountAddress(name), name, concerns.join(" "));
    const all = [
      ...accounts.filter(({ needs_attention }) => needs_attention).map(troubled),
      ...portfolios.filter(({ is_stale }) => is_stale).map(stopped),
    ];
    element.hidden = !all.length;
    refill(list, more.choose(all, all.slice(0, FIRST_CONCERNS)));
  }

  return { element, show };
}

function welcome() {
  return div(
    { class: "card empty" },
    h2("No portfolios yet"),
    p("Give houp the price history of two or more assets, and it tells you what to hold."),
    linkButton("#/new", "Start from price files", "primary"),
    p({ class: "hint" }, "To look around first, start the server with ", code("houp serve --demo"), "."),
  );
}

// The two tables, which sort by any column

const hasLiveRecord = ({ live }) => live?.steps > 0 && live.net_wealth > 0;
const logWealth = (each) => (hasLiveRecord(each) ? Math.log(each.live.net_wealth) : each.net_log_wealth);

// A column is sorted by its `key`, and a row whose key is null comes last.
const PORTFOLIO_COLUMNS = {
  name: { title: "Name", key: ({ name }) => name, cell: nameCell },
  strategy: { title: "Strategy", style: "detail", key: (each) => strategyTitle(each.strategy) },
  assets: { title: "Assets", style: "detail number", key: ({ assets }) => assets.length },
  steps: { title: "Steps", style: "detail number", key: ({ step }) => step },
  wealth: { title: "Wealth", style: "number", key: logWealth, cell: wealthCell },
  latest: { title: "Latest close", key: ({ as_of, changed_at }) => Date.parse(as_of ?? changed_at), cell: latestCell },
};

const lastRunTime = ({ last_run }) => last_run && Date.parse(last_run.time);

const ACCOUNT_COLUMNS = {
  name: { title: "Name", key: ({ name }) => name, cell: accountCell },
  portfolio: { title: "Follows", style: "detail", key: ({ portfolio }) => portfolio },
  value: { title: "Value", style: "number", key: ({ value }) => value, cell: ({ value }) => money(value) },
  drift: { title: "Off target", style: "number", key: ({ drift }) => drift, cell: ({ drift }) => percent(drift, 1) },
  run: { title: "Last run", style: "detail", key: lastRunTime, cell: runCell },
};

/** The address has `parameter=steps`, or `parameter=-steps` for the largest first. */
function sortedTable(title, columns, action, query, parameter) {
  let shown;
  const rows = tbody();
  const heads = Object.entries(columns).map(([id, { title, style }]) => [
    id,
    th({ class: style }, button({ class: "plain sort", onclick: () => sortBy(id) }, title)),
  ]);
  const list = table({ class: "rows listing" }, thead(tr(heads.map(([, each]) => each))), rows);
  const caption = span();

  function sorting() {
    const [, minus, id] = (query.get(parameter) ?? "").match(/^(-?)(.*)/);
    return Object.hasOwn(columns, id) ? { id, sign: minus ? -1 : 1 } : { id: "name", sign: 1 };
  }

  function sortBy(id) {
    const now = sorting();
    const isFalling = now.id === id ? now.sign > 0 : typeof columns[id].key(shown[0]) !== "string";
    remember(query, { [parameter]: isFalling ? `-${id}` : id });
    show(shown);
  }

  function row(item) {
    const [name, ...others] = Object.values(columns);
    const plain = (value) => (typeof value === "number" ? whole(value) : value);
    return tr(
      th({ scope: "row" }, name.cell(item)),
      others.map(({ style, key, cell }) => td({ class: style }, cell ? cell(item) : plain(key(item)))),
    );
  }

  function show(items, ifNone) {
    shown = items;
    list.hidden = !items.length;
    fill(caption, list.hidden && ifNone);
    const { id, sign } = sorting();
    for (const [each, head] of heads) head.ariaSort = each !== id ? null : sign > 0 ? "ascending" : "descending";
    const keyed = items.map((each) => [columns[id].key(each), each]);
    keyed.sort(([x], [y]) => (x === null) - (y === null) || sign * (typeof x === "string" ? byName(x, y) : x - y));
    const wanted = tbody(keyed.map(([, each]) => row(each)));
    if (!wanted.isEqualNode(rows)) refill(rows, [...wanted.children]);
  }

  return { element: card(title, caption, action, list), show };
}

function accountCell(account) {
  const link = a({ href: accountAddress(account.name) }, account.name);
  return [div({ class: "tagged" }, link, pausedBadge(account)), div({ class: "hint on-phones" }, account.portfolio)];
}

function runCell({ last_run: run }) {
  if (!run) return span({ class: "muted" }, "No bot");
  return [outcomeOf(run), div({ class: "hint" }, unbroken(minute(run.time)))];
}

/** A narrow column may break a time after its day, but not within the day. */
const unbroken = (text) => text.split(/(^[\d-]+)/).map((part, place) => (place === 1 ? time(part) : part));

function nameCell(portfolio) {
  const link = a({ href: portfolioAddress(portfolio.name) }, portfolio.name);
  const strategy = div({ class: "hint on-phones" }, strategyTitle(portfolio.strategy));
  return [div({ class: "tagged" }, link, simulatedBadge(portfolio)), strategy];
}

function wealthCell(portfolio) {
  if (logWealth(portfolio) === null) return null;
  const period = hasLiveRecord(portfolio) ? ["since ", unbroken(point(portfolio.live.from))] : "whole history";
  return [wealth(logWealth(portfolio)), div({ class: "hint" }, period, portfolio.fee > 0 && ", after fees")];
}

function latestCell(portfolio) {
  const { step, as_of, changed_at } = portfolio;
  const latest = as_of ? span(unbroken(point(as_of))) : span({ class: "muted" }, step ? "Undated" : "No prices yet");
  const written = !as_of && step > 0 && div({ class: "hint" }, "Last write ", unbroken(minute(changed_at)));
  return [div({ class: "tagged" }, latest, staleBadge(portfolio)), written];
}

// Keeps the list's scroll and focus, for a reload and for Back.

const STORED_AS = "houp-list-place";

/** Call `restore()` whenever the list is drawn. It acts the first time, and only on a return to this visit. */
function keptPlace(signal) {
  const visit = history.state?.listVisit ?? String(Math.random());
  const key = `${STORED_AS}-${visit}`;
  history.replaceState({ listVisit: visit }, "");
  let isRestored = false;

  function save() {
    if (history.state?.listVisit !== visit) return; // the address has moved on, and the page is about to
    const focus = document.activeElement.matches("a, button, input") && nameOf(document.activeElement);
    sessionStorage.setItem(key, JSON.stringify({ scroll: scrollY, focus }));
  }

  function restore() {
    if (isRestored) return;
    isRestored = true;
    const place = JSON.parse(sessionStorage.getItem(key));
    if (place) {
      focusByName(document.getElementById("page"), place.focus);
      scrollTo(0, place.scroll);
    }
    for (const type of ["click", "focusin", "scrollend", "pagehide"]) addEventListener(type, save, { signal });
  }

  return { restore };
}
