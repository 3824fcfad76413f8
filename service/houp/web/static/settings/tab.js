// A portfolio's settings and assets at a glance, with the ways to change, copy and delete it.

import { fill, tags } from "../dom.js";
import { counted, percent, point, shortPercent } from "../format.js";
import { card, choice, expander } from "../parts.js";
import { strategyTitle } from "../strategies.js";
import { openAssetChange } from "./assets.js";
import { openCopy } from "./copy.js";
import { openDeletion } from "./deletion.js";
import { HOUR, openSettings } from "./editing.js";

const { bdi, button, dd, div, dl, dt, li, ul } = tags;

const FIRST_ASSETS = 30;

export function settingsTab(page) {
  const facts = dl({ class: "facts" });
  const assets = ul({ class: "chips" });
  const more = expander("asset", update);
  const opener = (text, open, attributes) => button({ ...attributes, onclick: () => open(page) }, text);

  function update() {
    const all = page.portfolio.assets;
    fill(facts, Object.entries(factsOf(page.portfolio)).map(([name, value]) => div(dt(name), dd(value))));
    fill(assets, more.choose(all, all.slice(0, FIRST_ASSETS)).map((asset) => li(bdi(asset))));
  }

  const wholePortfolio = ul(
    { class: "choices" },
    choice("Copy", "The same days under another name, with any settings.", opener("Copy…", openCopy)),
    choice("Delete", "Its days and weights go for good.", opener("Delete…", openDeletion, { class: "risky" })),
  );
  const change = (what, open) => opener("Change…", open, { "aria-label": `Change ${what}` });
  const element = div(
    { class: "pair cards" },
    card("Settings", "For another strategy, make a copy.", change("the settings", openSettings), facts),
    div(
      { class: "stack" },
      card("Assets", "Those held now.", change("the assets", openAssetChange), assets, more.element),
      card("The whole portfolio", null, null, wholePortfolio),
    ),
  );
  return { element, update };
}

const hours = (seconds) => counted(Number((seconds / HOUR).toPrecision(4)), "hour");

function factsOf({ strategy, max_order, cash_asset, prior, fee, limits, live_from, stale_after, max_move, aliases }) {
  const start = ([asset, share]) => div(bdi(asset), `: ${percent(share)}`);
  return {
    Strategy: strategyTitle(strategy),
    "Highest order": max_order,
    "Cash asset": cash_asset ?? "None",
    ...(prior && { "Starting weights": Object.entries(prior).map(start) }),
    Fee: shortPercent(fee),
    Limits: limits ? limitLines(limits) : "None",
    "Live from": live_from === null ? "Not set" : point(live_from),
    "Stale after": stale_after === null ? "By the rhythm of its dates" : hours(stale_after),
    "Largest move": `× ${max_move}`,
    Aliases: Object.keys(aliases).length ? Object.entries(aliases).map((pair) => div(pair.join(" → "))) : "None",
  };
}

function limitLines({ min = 0, max = 1, assets = {} }) {
  const bound = (word, value) => typeof value === "number" && `${word} ${shortPercent(value)}`;
  const range = (least, most) => [bound("at least", least), bound("at most", most)].filter(Boolean).join(", ");
  const ranges = [
    ["Each asset", range(min > 0 && min, max < 1 && max)],
    ...Object.entries(assets).map(([asset, own]) => [asset, range(own.min, own.max)]),
  ];
  return ranges.filter(([, text]) => text).map(([asset, text]) => div(bdi(asset), `: ${text}`));
}
