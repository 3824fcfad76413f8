// A portfolio's settings and assets at a glance, with the ways to change, copy and delete it.

import { fill, tags } from "../dom.js";
import { assetChanges, counted, percent, point, shortPercent } from "../format.js";
import { editsOf, feeOf, field, folded, fractionBox, fractionText, group, numberBox } from "../forms/fields.js";
import { numberIn, numberOf, rowList, sideBySide, startIn, textBox, tickBox } from "../forms/fields.js";
import { openDialog } from "../forms/sending.js";
import { assetChoice, limitsField, sameName, setupFields } from "../forms/setup.js";
import { card, choice, expander, portfolioAddress } from "../parts.js";
import { change, createPortfolio, Problem, repeatable, send, whenText } from "../server.js";
import { strategyTitle } from "../strategies.js";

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

// Changes the settings that can change.

const HOUR = 3600; // seconds

const liveFromBox = ({ live_from }) =>
  textBox("live_from", { value: whenText(live_from), placeholder: "Not set" });

function openSettings({ path, portfolio, signal }) {
  const { stale_after } = portfolio;
  const fee = fractionBox("fee", { value: fractionText(portfolio.fee) });
  const liveFrom = liveFromBox(portfolio);
  const limits = limitsField(portfolio.limits);
  const hours = numberBox("stale_after", { value: stale_after && stale_after / HOUR, placeholder: "By its rhythm" });
  const maxMove = numberBox("max_move", { value: portfolio.max_move, placeholder: 3 });
  const aliasColumns = { Alias: textBox, Means: textBox };
  const aliases = rowList("aliases", aliasColumns, "Add an alias", Object.entries(portfolio.aliases));

  function read() {
    const staleHours = numberOf(hours);
    return {
      fee: feeOf(fee) ?? 0,
      live_from: startIn(liveFrom.value),
      limits: limits.read(),
      stale_after: staleHours && staleHours * HOUR,
      max_move: numberOf(maxMove) ?? 3,
      aliases: Object.fromEntries(aliases.values()),
    };
  }

  // Only what was edited is sent, so that another's change to the rest is not undone.
  const edits = editsOf(read);

  async function store() {
    if (!Object.keys(edits()).length) return { text: "Nothing was changed." };
    const { warnings } = await change("PATCH", path, edits());
    return { text: "The settings are saved.", warnings };
  }

  const fields = [
    sideBySide(field("Fee", fee, "Of the amount traded."), field("Live from", liveFrom, "YYYY-MM-DD, or step:100.")),
    limits.element,
    folded(
      "Feed and names",
      sideBySide(field("Stale after, in hours", hours), field("Largest move", maxMove, "As a factor, up or down.")),
      group("Other names for assets", "aliases", aliases.element),
    ),
  ];
  const intro = "A new fee restates net wealth throughout. New limits hold from the latest close on.";
  openDialog({ title: "Change the settings", intro, fields, verb: "Save", store }, signal);
}

// Lets assets join and leave at the latest close.

function openAssetChange({ path, portfolio: { assets, aliases, cash_asset, as_of, step }, signal }) {
  const when = as_of ?? step;
  const joining = rowList("prices", { Name: textBox, Close: numberBox }, "Add another", [[]]);
  const heldNames = [...assets, ...Object.keys(aliases).filter((alias) => assets.includes(aliases[alias]))];
  const mayLeave = assets.filter((asset) => asset !== cash_asset);
  const leaving = div({ class: "chips leaving" }, mayLeave.map((asset) => tickBox(bdi(asset), { value: asset })));

  async function store() {
    const add = joining.values().map(([asset]) => asset);
    const remove = [...leaving.querySelectorAll(":checked")].map(({ value }) => value);
    if (!add.length && !remove.length) throw new Problem({ detail: "Name an asset to join, or tick one to leave." });
    const held = add.find((name) => heldNames.some((each) => sameName(each, name)));
    if (held) throw new Problem({ parameter: "prices", detail: `${held} is held already. Check the name.` });
    const priced = joining.values().filter(([, close]) => close);
    const closes = priced.map(([asset, close]) => [asset, numberIn(close, "prices")]);
    // The closes are of the day that the dialog names, and must not be taken for those of a day that came meanwhile.
    const request = { add, remove, prices: Object.fromEntries(closes), ...(closes.length && { at: whenText(when) }) };
    const { warnings } = await change("POST", `${path}/assets`, request);
    return { text: assetChanges(request), warnings };
  }

  const hint = when ? `If the days come as closes, each needs its close of ${point(when)}.` : "A name is enough.";
  const fields = [
    group("Joining", "prices", joining.element, hint),
    group("Leaving", "remove", leaving, "Tick those to be sold. Their past stays in the record."),
  ];
  const moment = when ? `the latest close, ${point(when)}` : "the start";
  const intro = `They join and leave at ${moment}, so what to hold now changes at once.`;
  openDialog({ title: "Change the assets", intro, fields, verb: "Change the assets", store }, signal);
}

// Makes a portfolio with another's days.

function openCopy({ portfolio, signal }) {
  const nameBox = textBox("name", { value: `${portfolio.name.slice(0, 59)}-copy` });
  const assets = assetChoice("All", "With a choice, assets that have left are not copied either.");
  const setup = setupFields(assets, portfolio);
  const liveFrom = liveFromBox(portfolio);
  assets.offer(portfolio.assets);

  // A copy has its source's settings, but for those that are sent.
  const edits = editsOf(() => ({ ...setup.read(), live_from: startIn(liveFrom.value), assets: assets.chosen() }));

  async function store() {
    const name = nameBox.value.trim();
    const { warnings } = await createPortfolio(name, { copy_from: portfolio.name, ...edits() });
    return { text: `${name} is a copy of ${portfolio.name}.`, warnings, goTo: portfolioAddress(name) };
  }

  const intro = "The copy has the same settings, but for those that you change. Later days do not reach it.";
  const fields = [field("Name", nameBox), setup.element, field("Live from", liveFrom, "Empty for no live record.")];
  openDialog({ title: `Copy ${portfolio.name}`, intro, fields, verb: "Make the copy", store }, signal);
}

// Deletes a portfolio, once its name is typed.

function openDeletion({ name, path, portfolio, signal }) {
  const box = textBox("confirmation");

  async function store() {
    if (box.value.trim() !== name) throw new Problem({ parameter: "confirmation", detail: `Type ${name} to go on.` });
    await repeatable(() => send(path, {}, { method: "DELETE" })).catch((problem) => {
      if (problem.code !== "not_found") throw problem;
    });
    return { text: `${name} is deleted.`, goTo: "#/" };
  }

  const intro = `This deletes its ${counted(portfolio.step, "step")} and all its weights, and cannot be undone.`;
  const fields = field("Type its name to confirm", box);
  openDialog({ title: `Delete ${name}?`, intro, fields, verb: "Delete for good", isDestructive: true, store }, signal);
}
