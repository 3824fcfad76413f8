// Small pieces that several pages use.

import { fill, tags } from "./dom.js";
import { counted, DAY } from "./format.js";

const { a, button, code, dd, div, dl, dt, h1, h2, header, li, p, section, span, strong, ul } = tags;
const { table, th, thead, tr } = tags;

const DEMO_NAME = "simulated-demo";

export const portfolioAddress = (name) => `#/portfolios/${name}`;

export const linkButton = (href, text, kind = "") => a({ href, class: `button ${kind}` }, text);

export const plainButton = (text, onclick, label) =>
  button({ type: "button", class: "plain", "aria-label": label, onclick }, text);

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
export function figures(values) {
  return dl({ class: "figures" }, Object.entries(values).map(([label, value]) => div(dt(label), dd(value))));
}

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
