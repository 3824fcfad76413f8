// A portfolio's settings and assets at a glance, with the ways to change, copy and delete it.

import { fill, tags } from "../dom.js";
import { assetChanges, counted, percent, point, shortPercent } from "../format.js";
import { editsOf, feeOf, field, folded, fractionBox, fractionText, group } from "../forms/fields.js";
import { numberBox, numberOf, rowList, sideBySide, startIn, textBox, tickBox } from "../forms/fields.js";
import { openDeletion, openDialog, saving } from "../forms/sending.js";
import { assetChoice, limitsField, sameName, setupFields } from "../forms/setup.js";
import { actionButton, card, choice, expander, facts, notifyOfFailure, portfolioAddress } from "../parts.js";
import { change, create, Problem, whenText } from "../server.js";
import { strategyTitle } from "../strategies.js";
import { openCorrection } from "./day.js";

const { bdi, div, li, ul } = tags;

const FIRST_ASSETS = 30;

export function settingsTab(page) {
  const settings = div();
  const assets = ul({ class: "chips" });
  const more = expander("asset", update);
  const opener = (text, open, attributes) => actionButton(text, () => open(page), attributes);

  function update() {
    const all = page.portfolio.assets;
    fill(settings, facts(factsOf(page.portfolio)));
    fill(assets, more.choose(all, all.slice(0, FIRST_ASSETS)).map((asset) => li(bdi(asset))));
  }

  const remove = () => openDeletion(page, `its ${counted(page.portfolio.step, "step")} and all its weights`);
  const wholePortfolio = ul(
    { class: "choices" },
    choice("Copy", "The same days under another name, with any settings.", opener("Copy…", openCopy)),
    choice("Delete", "Its days and weights go for good.", opener("Delete…", remove, { class: "risky" })),
  );
  const change = (what, open) => opener("Change…", open, { "aria-label": `Change ${what}` });
  const element = div(
    { class: "pair cards" },
    card("Settings", "For another strategy, make a copy.", change("the settings", openSettings), settings),
    div(
      { class: "stack" },
      card("Assets", "Those held now.", change("the assets", openAssetChange), assets, more.element),
      card("The whole portfolio", null, null, wholePortfolio),
    ),
  );
  return { element, update };
}

const hours = (seconds) => counted(Number((seconds / HOUR).toPrecision(4)), "hour");

function factsOf({ strategy, max_order, cash_asset, signals, prior, fee, limits, ...feed }) {
  const { live_from, stale_after, max_move, aliases } = feed;
  const start = ([asset, share]) => div(bdi(asset), `: ${percent(share)}`);
  return {
    Strategy: strategyTitle(strategy),
    "Highest order": max_order,
    "Cash asset": cash_asset ?? "None",
    ...(signals.length && { Signals: signals.join(", ") }),
    ...(prior && { "Starting weights": Object.entries(prior).map(start) }),
    Fee: shortPercent(fee),
    Limits: limits ? limitLines(limits) : "None",
    "Live from": live_from === null ? "Not set" : point(live_from),
    "Stale after": stale_after === null ? "By the rhythm of its dates" : hours(stale_after),
    "Largest move": `× ${max_move}`,
    Aliases: Object.keys(aliases).length ? Object.entries(aliases).map((pair) => div(pair.join(" → "))) : "None",
  };
}

function limitLines({ min = 0, max = 1, assets = {}, groups = {} }) {
  const bound = (word, value) => typeof value === "number" && `${word} ${shortPercent(value)}`;
  const range = (least, most) => [bound("at least", least), bound("at most", most)].filter(Boolean).join(", ");
  const binding = (own) => range(own.min > 0 && own.min, own.max < 1 && own.max);
  const ranges = [
    ["Each asset", binding({ min, max })],
    ...Object.entries(assets).map(([asset, own]) => [asset, range(own.min, own.max)]),
    ...Object.entries(groups).map(([name, own]) => [`${name} (${own.assets.join(", ")})`, binding(own)]),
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
  const aliases = rowList({ Alias: textBox, Means: textBox }, "Add an alias", Object.entries(portfolio.aliases));

  function read() {
    const staleHours = numberOf(hours);
    return {
      fee: feeOf(fee) ?? 0,
      live_from: startIn(liveFrom.value),
      limits: limits.read(),
      stale_after: staleHours && staleHours * HOUR,
      max_move: numberOf(maxMove) ?? 3,
      aliases: aliases.read(({ value }) => value.trim()),
    };
  }

  const store = saving(path, read);
  const fields = [
    sideBySide(field("Fee", fee, "Of the amount traded."), field("Live from", liveFrom, "YYYY-MM-DD, or step:100.")),
    limits.element,
    folded(
      "Feed and names",
      sideBySide(field("Stale after, in hours", hours), field("Largest move", maxMove, "As a factor, up or down.")),
      group("Other names for assets", "aliases", aliases.element),
    ),
  ];
  const intro = "A new fee restates past wealth too. New limits hold from the latest close on.";
  openDialog({ title: "Change the settings", intro, fields, verb: "Save", store }, signal);
}

// Lets assets join and leave at the latest close.

function openAssetChange(page) {
  const { assets, aliases, cash_asset, as_of, step } = page.portfolio;
  const when = as_of ?? step;
  const joining = rowList({ Name: textBox, Close: numberBox }, "Add another", [[]]);
  const heldNames = [...assets, ...Object.keys(aliases).filter((alias) => assets.includes(aliases[alias]))];
  const mayLeave = assets.filter((asset) => asset !== cash_asset);
  const leaving = div({ class: "chips leaving" }, mayLeave.map((asset) => tickBox(bdi(asset), { value: asset })));

  async function store() {
    const joiners = joining.read(numberOf);
    const add = Object.keys(joiners);
    const remove = [...leaving.querySelectorAll(":checked")].map(({ value }) => value);
    if (!add.length && !remove.length) throw new Problem({ detail: "Name an asset to join, or tick one to leave." });
    const held = add.find((name) => heldNames.some((each) => sameName(each, name)));
    if (held) throw new Problem({ parameter: "prices", detail: `${held} is held already. Check the name.` });
    const closes = Object.entries(joiners).filter(([, close]) => close !== null);
    // The closes are of the day that the dialog names, and must not be taken for those of a day that came meanwhile.
    const request = { add, remove, prices: Object.fromEntries(closes), ...(closes.length && { at: whenText(when) }) };
    const { warnings } = await change("POST", `${page.path}/assets`, request);
    return { text: assetChanges(request), warnings };
  }

  const hint = when ? `If the days come as closes, each needs its close of ${point(when)}.` : "A name is enough.";
  const fields = [
    group("Joining", "add prices", joining.element, hint),
    group("Leaving", "remove", leaving, "They count as sold at that close. Write off one that is worthless instead."),
  ];
  const moment = when ? `the latest close, ${point(when)}` : "the start";
  const intro = `They join and leave at ${moment}, so what to hold now changes at once.`;
  const writeOff = () => openCorrection(page, when).catch((problem) => notifyOfFailure(problem.message));
  const aside = step > 0 && ["Write one off…", writeOff];
  openDialog({ title: "Change the assets", intro, fields, verb: "Change the assets", aside, store }, page.signal);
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
    const { warnings } = await create("portfolios", name, { copy_from: portfolio.name, ...edits() });
    return { text: `${name} is a copy of ${portfolio.name}.`, warnings, goTo: portfolioAddress(name) };
  }

  const intro = "The copy has the same settings, but for those that you change. Later days do not reach it.";
  const fields = [field("Name", nameBox), setup.element, field("Live from", liveFrom, "Empty for no live record.")];
  openDialog({ title: `Copy ${portfolio.name}`, intro, fields, verb: "Make the copy", store }, signal);
}
