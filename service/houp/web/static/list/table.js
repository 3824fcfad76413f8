// The table of portfolios, which sorts by any column.

import { remember } from "../address.js";
import { refill, tags } from "../dom.js";
import { byName, minute, point, wealth, whole } from "../format.js";
import { portfolioAddress, simulatedBadge, staleBadge } from "../parts.js";
import { strategyTitle } from "../strategies.js";

const { a, button, div, span, table, tbody, td, th, thead, time, tr } = tags;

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

export function portfolioTable(query) {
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
