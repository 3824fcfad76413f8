// Small pieces that several pages use.

import { fill, tags } from "./dom.js";
import { byName, counted, DAY, exact, money, weight } from "./format.js";

const { a, bdi, button, code, dd, div, dl, dt, h1, h2, header, li } = tags;
const { p, section, span, strong, table, tbody, td, th, thead, tr, ul } = tags;

const DEMO_NAME = "simulated-demo";

export const portfolioAddress = (name) => `#/portfolios/${name}`;

export const accountAddress = (name) => `#/accounts/${name}`;

export const linkButton = (href, text, kind = "") => a({ href, class: `button ${kind}` }, text);

export const plainButton = (text, onclick, label) =>
  button({ type: "button", class: "plain", "aria-label": label, onclick }, text);

/** A button that is busy until its `action` ends, and then tells of a failure. */
export function actionButton(text, action, attributes) {
  const element = button({ type: "button", ...attributes, onclick }, text);

  async function onclick() {
    if (element.ariaBusy) return;
    element.ariaBusy = true;
    try {
      await action();
    } catch (error) {
      notifyOfFailure(`${element.ariaLabel ?? text}: ${error.message}`);
    }
    element.ariaBusy = null;
  }

  return element;
}

/** A place for an error. It takes no room while it is empty. */
export const problemLine = (id) => p({ id, class: "problem", role: "alert" });

export function pageHeader(title, subtitle, ...actions) {
  return header(
    { class: "page-header" },
    div(h1({ tabindex: -1 }, title), div({ class: "subtitle" }, subtitle)),
    div({ class: "actions" }, actions),
  );
}

/** A card with a title, a sentence under it, and perhaps a button beside them. */
export function card(title, caption, action, ...content) {
  const heading = header(h2(title), action, p({ class: "muted" }, caption));
  return section({ class: "card titled", "aria-label": title }, heading, content);
}

/** One of a list of things that can be done, with its button. */
export const choice = (title, text, action) => li(div(strong(title), p({ class: "hint" }, text)), action);

/** A table that scrolls sideways where it must. Its columns after the first `textColumns` hold numbers. */
export function dataTable(label, titles, bodies, textColumns = 1) {
  const head = thead(tr(titles.map((title, place) => th({ class: place >= textColumns && "number" }, title))));
  const scroller = { class: "scroller", tabindex: 0, role: "group", "aria-label": label };
  return div(scroller, table({ class: "rows" }, head, bodies));
}

export const rowHead = (text) => th({ scope: "row" }, bdi(text));

export const numberCells = (...texts) => texts.map((text) => td({ class: "number" }, text));

const SIDES = { sell: "Sell", buy: "Buy" };

export function tradeTable(trades) {
  const row = ({ asset, side, quantity, notional }) =>
    tr(rowHead(asset), td({ class: side }, SIDES[side]), numberCells(exact(quantity), money(notional)));
  if (!trades.length) return p("There is nothing to trade.");
  return dataTable("Trades to make", ["Asset", "Side", "Quantity", "Value"], tbody(trades.map(row)), 2);
}

export function simulatedBadge({ name }) {
  return name === DEMO_NAME && span({ class: "badge" }, "Simulated prices");
}

export function staleBadge({ is_stale, as_of, changed_at }) {
  const days = (Date.now() - Date.parse(as_of ?? changed_at)) / DAY;
  const [age, unit] = days >= 1 ? [Math.floor(days), "day"] : [Math.floor(24 * days), "hour"];
  return is_stale && span({ class: "badge warning" }, age > 0 ? `Stale: ${counted(age, unit)} old` : "Stale");
}

/** The API's own words, with `names` set as code. */
export function words(detail = "") {
  return detail.split(/`([\w :.=@-]+)`/).map((text, place) => (place % 2 ? code(text) : text));
}

/** `buttonsFor(warning)` gives its remedies, where they can still be acted on. */
export function warningList(warnings, buttonsFor) {
  const item = (warning) => li(words(warning.detail), buttonsFor?.(warning));
  return warnings.length > 0 && ul({ class: "warnings" }, warnings.map(item));
}

/** `values` maps each label to its figure. */
export const figures = (values) => dl({ class: "figures" }, definitions(values));

const definitions = (values) => Object.entries(values).map(([name, value]) => div(dt(name), dd(value)));

/** `values` maps each name to what is so of it. */
export const facts = (values) => dl({ class: "facts" }, definitions(values));

/** The button under a list that is cut short. It calls `redraw` when pressed. */
export function expander(noun, redraw) {
  let isOpen = false;
  const element = button({ type: "button", class: "plain expander", hidden: true, onclick: toggle });

  function toggle() {
    isOpen = !isOpen;
    redraw();
  }

  /** The items to show: all, or until the button is pressed only `few` of them. */
  function choose(all, few) {
    element.hidden = few.length === all.length;
    element.ariaExpanded = isOpen;
    fill(element, isOpen ? "Show fewer" : `Show all ${counted(all.length, noun)}`);
    return isOpen ? all : few;
  }

  return { element, choose };
}

// An allocation's weights as bars, the largest first.

export const COLOURS = 10; // --asset-0 to --asset-9

const largestFirst = (weights) => Object.keys(weights).sort((a, b) => weights[b] - weights[a] || byName(a, b));

/** The largest holdings, each with a colour. They go by name, so that a change of rank changes no colour. */
export function assetColours(weights) {
  const largest = largestFirst(weights).slice(0, COLOURS).sort(byName);
  return new Map(largest.map((asset, place) => [asset, `--asset-${place}`]));
}

export function holdings(weights) {
  const rows = tbody();
  const more = expander("asset", () => show(weights));

  function show(latest) {
    weights = latest;
    const assets = largestFirst(weights);
    const colours = assetColours(weights);
    const row = (asset) => {
      const colour = `var(${colours.get(asset) ?? "--faint"})`;
      const bar = span({ class: "bar", "--share": weights[asset] / weights[assets[0]], "--colour": colour });
      return tr(rowHead(asset), td(bar), td(weight(weights[asset], assets.length)));
    };
    fill(rows, more.choose(assets, assets.slice(0, COLOURS)).map(row));
  }

  if (weights) show(weights);
  return { element: div(table({ class: "holdings", "aria-label": "Weights" }, rows), more.element), show };
}

// Says how a write ended, on whichever page the user has reached by then.

const SECONDS_SHOWN = 6;

function addNotice(kind, text, warnings) {
  const dismiss = plainButton("Dismiss", () => notice.remove());
  const notice = div({ class: `card notice ${kind}` }, p(words(text)), dismiss, warningList(warnings));
  document.getElementById("notices").append(notice);
  return notice;
}

/** Good news goes by itself, unless it has warnings. */
export function notify(text, warnings = []) {
  const notice = addNotice("", text, warnings);
  if (!warnings.length) setTimeout(() => notice.remove(), 1000 * SECONDS_SHOWN);
}

export const notifyOfFailure = (text) => addNotice("failure", text, []);

// Keeps a page's choices in its address, so that a view can be reloaded or shared.

export const withQuery = (path, query) => (query.size ? `${path}?${query}` : path);

/** Puts `choices` into `query` and the address. Empty ones are left out. */
export function remember(query, choices) {
  for (const [name, value] of Object.entries(choices)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history.replaceState(history.state, "", withQuery(location.hash.split("?")[0] || "#/", query));
}
