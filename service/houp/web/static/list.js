// The front page.

import { fill, focusByName, nameOf, refill, tags } from "./dom.js";
import { byName, counted, minute, point, wealth, whole } from "./format.js";
import { linkButton, pageHeader, portfolioAddress, remember, simulatedBadge, staleBadge, words } from "./parts.js";
import { listPortfolios } from "./server.js";
import { servedKinds, strategyTitle } from "./strategies.js";
import { pause, untilVisible } from "./timing.js";

const { a, button, code, div, h2, input, p, span, table, tbody, td, th, thead, time, tr } = tags;

const REFRESH_SECONDS = 10;
const FILTER_FROM = 10;

export function listPage(query, signal) {
  let portfolios = null;
  const count = span();
  const problem = p({ class: "problem", role: "alert" });
  const label = "Filter by name";
  const filter = input({ type: "search", placeholder: label, "aria-label": label, hidden: true });
  filter.value = query.get("q") ?? "";
  const table = portfolioTable(query);
  const [nothingYet, noMatch] = [welcome(), p({ class: "card empty" }, "No portfolio has such a name.")];
  const content = div();
  const place = keptPlace(signal);

  function draw() {
    filter.hidden = portfolios.length < FILTER_FROM && !filter.value && document.activeElement !== filter;
    const wanted = portfolios.filter(({ name }) => name.toLowerCase().includes(filter.value.trim().toLowerCase()));
    const view = wanted.length ? table.element : portfolios.length ? noMatch : nothingYet;
    fill(count, `${counted(portfolios.length, "portfolio")} on this server`);
    table.show(wanted);
    if (view !== content.firstChild) fill(content, view);
  }

  async function refresh() {
    try {
      [portfolios] = await Promise.all([listPortfolios({ signal }), servedKinds()]);
      if (signal.aborted) return;
      fill(problem);
      draw();
      place.restore();
    } catch (error) {
      fill(problem, words(error.message), portfolios && " What is shown may be out of date.");
    }
    content.classList.toggle("outdated", problem.hasChildNodes());
  }

  async function keepFresh() {
    while (!signal.aborted) {
      await refresh();
      await pause(REFRESH_SECONDS);
      if (document.hidden) content.classList.add("outdated");
      await untilVisible();
    }
  }

  filter.addEventListener("input", () => {
    remember(query, { q: filter.value });
    draw();
  });
  keepFresh();
  const header = pageHeader("Portfolios", count, filter, linkButton("#/new", "New portfolio", "primary"));
  return div({ class: "stack" }, header, problem, content);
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

// The table of portfolios, which sorts by any column.

const hasLiveRecord = ({ live }) => live?.steps > 0 && live.net_wealth > 0;
const logWealth = (each) => (hasLiveRecord(each) ? Math.log(each.live.net_wealth) : each.net_log_wealth);

// A column is sorted by its `key`, and a portfolio whose key is null comes last.
const COLUMNS = {
  name: { title: "Name", key: ({ name }) => name, cell: nameCell },
  strategy: { title: "Strategy", style: "detail", key: (each) => strategyTitle(each.strategy) },
  assets: { title: "Assets", style: "detail number", key: ({ assets }) => assets.length },
  steps: { title: "Steps", style: "detail number", key: ({ step }) => step },
  wealth: { title: "Net wealth", style: "number", key: logWealth, cell: wealthCell },
  latest: { title: "Latest close", key: ({ as_of, changed_at }) => Date.parse(as_of ?? changed_at), cell: latestCell },
};

function portfolioTable(query) {
  let portfolios = [];
  const rows = tbody();
  const heads = Object.entries(COLUMNS).map(([id, { title, style }]) => [
    id,
    th({ class: style }, button({ class: "plain sort", onclick: () => sortBy(id) }, title)),
  ]);

  /** The address has `sort=steps`, or `sort=-steps` for the largest first. */
  function sorting() {
    const [, minus, id] = (query.get("sort") ?? "").match(/^(-?)(.*)/);
    return Object.hasOwn(COLUMNS, id) ? { id, sign: minus ? -1 : 1 } : { id: "name", sign: 1 };
  }

  function sortBy(id) {
    const now = sorting();
    const isFalling = now.id === id ? now.sign > 0 : !["name", "strategy"].includes(id);
    remember(query, { sort: isFalling ? `-${id}` : id });
    show(portfolios);
  }

  function show(latest) {
    portfolios = latest;
    const { id, sign } = sorting();
    for (const [each, head] of heads) head.ariaSort = each !== id ? null : sign > 0 ? "ascending" : "descending";
    const keyed = portfolios.map((each) => [COLUMNS[id].key(each), each]);
    keyed.sort(([x], [y]) => (x === null) - (y === null) || sign * (typeof x === "string" ? byName(x, y) : x - y));
    const wanted = tbody(keyed.map(([, each]) => row(each)));
    if (!wanted.isEqualNode(rows)) refill(rows, [...wanted.children]);
  }

  const head = thead(tr(heads.map(([, each]) => each)));
  return { element: div({ class: "card flush" }, table({ class: "rows portfolios" }, head, rows)), show };
}

function row(portfolio) {
  const [name, ...others] = Object.values(COLUMNS);
  const plain = (value) => (typeof value === "number" ? whole(value) : value);
  return tr(
    th({ scope: "row" }, name.cell(portfolio)),
    others.map(({ style, key, cell }) => td({ class: style }, cell ? cell(portfolio) : plain(key(portfolio)))),
  );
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
  return [wealth(logWealth(portfolio)), div({ class: "hint" }, period)];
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
