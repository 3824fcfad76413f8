// The settings that a portfolio starts with, whether it is made from files, empty or as a copy.

import { fill, tags } from "../dom.js";
import { isEmpty } from "../format.js";
import { parametersText, servedKinds, strategyName, strategyText } from "../strategies.js";
import { feeOf, field, folded, fractionBox, fractionOf, fractionText, group } from "./fields.js";
import { menu, numberBox, numberOf, rowList, sideBySide, textBox, tickBox } from "./fields.js";

const { bdi, div, option, span } = tags;

const DEFAULT_ORDER = 10;

/** `like` is a portfolio whose settings are filled in. `read()` gives them as the API takes them. */
export function setupFields(assets, like = {}) {
  const strategy = strategyField(like.strategy);
  const fee = fractionBox("fee", { placeholder: "0%", value: like.fee > 0 && fractionText(like.fee) });
  const cash = textBox("cash_asset", { placeholder: "None", value: like.cash_asset });
  const signals = textBox("signals", { placeholder: "None", value: namesText(like.signals ?? []) });
  const limits = limitsField(like.limits);
  const highest = numberBox("max_order", { placeholder: DEFAULT_ORDER, value: like.max_order });

  const read = () => ({
    strategy: strategy.read(),
    fee: feeOf(fee) ?? 0,
    cash_asset: cash.value.trim() || null,
    signals: namesIn(signals),
    limits: limits.read(),
    max_order: numberOf(highest) ?? (like.max_order && DEFAULT_ORDER), // a copy would keep its source's
  });

  const more = folded("Limits and orders", limits.element, field("Highest order", highest));
  more.open = Boolean(like.limits);
  const element = [
    assets.element,
    strategy.element,
    sideBySide(field("Fee", fee, "Of the amount traded."), field("Cash asset", cash, "Such as USD.")),
    field("Signals", signals, "Numbers that a strategy may read and that are never held, such as VIX."),
    more,
  ];
  return { element, read };
}

// Chooses assets: by typing their names, or by ticking those on offer.

export const sameName = (first, second) => first.toLowerCase() === second.toLowerCase();

/** Names as the API and the command line take them: with commas between them, or as a JSON list if one has a comma. */
export function namesText(names) {
  return names.some((name) => name.includes(",")) ? JSON.stringify(names) : names.join(",");
}

/** The names in a box, written as `namesText` writes them. */
export function namesIn({ value }) {
  try {
    const names = JSON.parse(value);
    if (names.every((name) => typeof name === "string")) return names;
  } catch {
    // It is no JSON list.
  }
  return value.split(",").map((name) => name.trim()).filter(Boolean);
}

/** `chosen()` gives the names, or none if the box is empty, which stands for all. */
export function assetChoice(placeholder, hint) {
  let offered = [];
  const box = textBox("assets", { placeholder, oninput: draw });
  const ticks = div({ class: "chips", role: "group", "aria-label": "On offer", oninput: takeTicks });

  const chosen = () => namesIn(box);

  function draw() {
    const names = new Set(chosen().map((name) => name.toLowerCase()));
    const tick = (name) => tickBox(bdi(name), { value: name, checked: !names.size || names.has(name.toLowerCase()) });
    fill(ticks, offered.map(tick));
  }

  function takeTicks({ target }) {
    if (!ticks.querySelector(":checked")) target.checked = true; // none would mean all
    const ticked = [...ticks.querySelectorAll(":checked")].map(({ value }) => value);
    const others = chosen().filter((name) => !offered.some((each) => sameName(each, name)));
    box.value = ticked.length === offered.length && !others.length ? "" : namesText([...ticked, ...others]);
  }

  function offer(assets) {
    offered = assets;
    draw();
  }

  return { element: field("Assets", div({ class: "tight" }, box, ticks), hint), chosen, offer, offered: () => offered };
}

// Chooses a strategy among those that the server runs.

/** `read()` gives the strategy as text. */
export function strategyField(strategy = { kind: "up" }) {
  let kinds = null;
  const kind = menu(null, { [strategy.kind]: strategyName(strategy.kind) });
  const parameters = textBox(null, { value: parametersText(strategy) });
  const hint = span();

  async function load() {
    if (kinds) return;
    kinds = await servedKinds().catch(() => null);
    if (!kinds) return fill(hint, "The list of strategies could not be loaded. Open the menu to try again.");
    fill(kind, [...new Set([...kinds.keys(), strategy.kind])].map((value) => option({ value }, strategyName(value))));
    kind.value = strategy.kind;
    describe();
  }

  function describe() {
    const declared = Object.entries(kinds.get(kind.value)?.parameters ?? {});
    const example = ([name, each]) =>
      ["part", "parts"].includes(name) ? (each.default ?? "up") : `${name}=${each.default ?? "…"}`;
    parameters.placeholder = declared.map(example).join(", ") || "None";
    fill(hint, kinds.get(kind.value)?.description.replace(/: .*/s, ".").replaceAll("`", "")); // without its formula
  }

  kind.addEventListener("focus", load);
  kind.addEventListener("input", () => {
    parameters.value = "";
    describe();
  });
  load();
  const both = sideBySide(field("Strategy", kind), field("Parameters", parameters));
  const element = group("", "strategy strategies", both, hint);
  return { element, read: () => strategyText(kind.value, parameters.value.trim()) };
}

// The bounds on a portfolio's weights.

const boundText = (bound) => (typeof bound === "number" ? fractionText(bound) : "");

function boundsIn(least, most) {
  const bounds = Object.entries({ min: fractionOf(least), max: fractionOf(most) });
  return Object.fromEntries(bounds.filter(([, bound]) => bound !== null));
}

/** `read()` gives the limits as the API takes them, or null if there are none. */
export function limitsField(limits) {
  const { min = 0, max = 1, assets = {}, groups = {} } = limits ?? {};
  const least = fractionBox(null, { placeholder: "0%", value: min > 0 && boundText(min) });
  const most = fractionBox(null, { placeholder: "100%", value: max < 1 && boundText(max) });
  const boxes = { Least: fractionBox, Most: fractionBox };
  const texts = (bounds) => [boundText(bounds.min), boundText(bounds.max)];
  const ofAssets = rowList(
    { Asset: textBox, ...boxes },
    "Add limits for one asset",
    Object.entries(assets).map(([asset, own]) => [asset, ...texts(own)]),
  );
  const ofGroups = rowList(
    { Group: textBox, "Its assets": textBox, ...boxes },
    "Add limits for a group's total",
    Object.entries(groups).map(([name, own]) => [name, namesText(own.assets), ...texts(own)]),
  );

  function read() {
    const groupIn = (members, ...bounds) => ({ assets: namesIn(members), ...boundsIn(...bounds) });
    const lists = Object.entries({ assets: ofAssets.read(boundsIn), groups: ofGroups.read(groupIn) });
    const given = { ...boundsIn(least, most), ...Object.fromEntries(lists.filter(([, rows]) => !isEmpty(rows))) };
    return isEmpty(given) ? null : given;
  }

  const general = sideBySide(field("Least of each asset", least), field("Most of each asset", most));
  return { element: group("Limits", "limits", [general, ofAssets.element, ofGroups.element]), read };
}
