// From what an account holds to the trades that take it to the weights.

import { openNewAccount } from "../account/rule.js";
import { fill, refill, tags } from "../dom.js";
import { money, percent, point } from "../format.js";
import { entryTable, field, folded, fractionBox, fractionOf, group } from "../forms/fields.js";
import { numberBox, numberOf, rowList, sideBySide, textBox } from "../forms/fields.js";
import { question } from "../panels.js";
import { actionButton, card, figures, holdings, plainButton, tradeTable, warningList } from "../parts.js";
import { getAll, Problem, sendJson } from "../server.js";
import { latestDay } from "./day.js";
import { orderMenu } from "./measuring.js";

const { button, div, footer, form, h3, span, strong } = tags;

const drafts = new Map(); // the boxes of each portfolio's form, which keep what was typed until the page is reloaded

function newDraft() {
  const [band, buffer] = ["band", "cash_buffer"].map((name) => fractionBox(name, { placeholder: "0%" }));
  return {
    boxes: new Map(),
    cash: numberBox("cash", { placeholder: 0 }),
    lot: numberBox("lot", { placeholder: 1 }),
    least: numberBox("min_notional", { placeholder: 0 }),
    others: rowList({ Name: textBox, Quantity: numberBox, Price: numberBox }, "Add a holding"),
    band,
    buffer,
  };
}

export function tradesTab(page) {
  if (!drafts.has(page.name)) drafts.set(page.name, newDraft());
  const { boxes, cash, lot, least, others, band, buffer } = drafts.get(page.name);
  const held = heldAssets(page, boxes);
  const order = orderMenu(page);
  const more = folded(
    "More",
    sideBySide(field("Order", order.element), field("Band", band, "Trade only above this turnover.")),
    sideBySide(field("Smallest trade", least), field("Cash to keep", buffer)),
    group("Other holdings, to be sold", "liquidate", others.element),
  );
  more.open = [...more.querySelectorAll("input")].some(({ value }) => value);
  const inputs = form(
    { class: "stack" },
    held.element,
    sideBySide(field("Cash", cash), field("Lot", lot, "1 for whole shares.")),
    more,
    footer(button({ class: "primary" }, "Show the trades")),
  );

  async function ask(options, consent) {
    const { holdings, prices, pricedAt } = await held.read();
    const sold = others.read((quantity) => numberOf(quantity));
    const request = {
      holdings: { ...sold, ...holdings },
      prices: { ...others.read((_, price) => numberOf(price)), ...prices },
      liquidate: Object.keys(sold),
      cash: numberOf(cash) ?? 0,
      lot: numberOf(lot) ?? 1,
      order: order.chosen(),
      band: fractionOf(band) ?? 0,
      cash_buffer: fractionOf(buffer) ?? 0,
      min_notional: numberOf(least) ?? 0,
      ...consent,
    };
    return { ...(await sendJson("POST", `${page.path}/trades`, request, options)).body, pricedAt };
  }

  const answer = question(planView(), [inputs], ask, page);

  function update() {
    order.fit(page.portfolio);
    held.update();
    answer.update();
  }

  const intro = "This is not stored. An account keeps a record.";
  const opening = actionButton("New account", () => openNewAccount([page.portfolio], page.signal));
  const holding = card("What you hold", intro, opening, inputs);
  return { element: div({ class: "pair cards" }, holding, answer.element), update, loaders: [answer.loader] };
}

/** A quantity and a price for each asset, and for each that has left, since the user may still hold it. */
function heldAssets(page, boxes) {
  let latest; // the latest `load()`
  const [rows, hint] = [div(), span()];

  async function load() {
    const { assets, cash_asset, as_of, step } = page.portfolio;
    const options = { signal: page.signal };
    const [periods, day] = await Promise.all([getAll(`${page.path}/assets`, {}, options), latestDay(page)]);
    const ended = periods.filter(({ asset }) => !assets.includes(asset)).sort((a, b) => b.left.step - a.left.step);
    const former = [...new Set(ended.map(({ asset }) => asset))];
    const closes = new Map(Object.entries(day?.prices ?? {}));
    return { present: assets.filter((asset) => asset !== cash_asset), former, closes, when: as_of ?? step };
  }

  function boxesOf(asset) {
    const box = (title, placeholder) => numberBox(null, { "aria-label": `${title} of ${asset}`, placeholder });
    if (!boxes.has(asset)) boxes.set(asset, [box("Quantity", 0), box("Price")]);
    return boxes.get(asset);
  }

  function draw({ present, former, closes, when }) {
    const row = (asset) => {
      boxesOf(asset)[1].placeholder = closes.get(asset) ?? "";
      return [asset, ...boxesOf(asset)];
    };
    const tableOf = (title, assets) => assets.length > 0 && entryTable([title, "Quantity", "Price"], assets.map(row));
    refill(rows, tableOf("Asset", present), tableOf("Has left: to be sold", former));
    const but = former.every((asset) => closes.get(asset)) ? "" : " An asset that has left needs its price.";
    const usual = `An empty price stands for the close of ${point(when)}.${but}`;
    fill(hint, closes.size ? usual : "Enter what each trades at.");
  }

  async function update() {
    const mine = (latest = load());
    try {
      const loaded = await mine;
      if (mine === latest && !page.signal.aborted) draw(loaded);
    } catch (problem) {
      fill(hint, `${problem.message} `, plainButton("Try again", update));
    }
  }

  /** `pricedAt` is the day whose closes stood in for some prices, or null if all were typed. */
  async function read() {
    const { present, former, closes, when } = await latest;
    const assets = [...present, ...former.filter((asset) => numberOf(boxesOf(asset)[0]))];
    const byAsset = (valueOf) => Object.fromEntries(assets.map((asset) => [asset, valueOf(asset, ...boxesOf(asset))]));
    const holdings = byAsset((_, quantity) => numberOf(quantity) ?? 0);
    const prices = byAsset((asset, _, box) => {
      const price = numberOf(box) ?? closes.get(asset);
      if (!(price > 0)) throw new Problem({ box, detail: `${asset} needs a price above 0.` });
      return price;
    });
    return { holdings, prices, pricedAt: assets.some((asset) => !boxesOf(asset)[1].value.trim()) ? when : null };
  }

  return { element: group("", "holdings prices", rows, hint), update, read };
}

// The trades, and where they leave the account.

function planView() {
  const element = div({ class: "stack" });

  function show({ order, step, as_of, trades, cash_after, turnover, weights_after, warnings, pricedAt }) {
    fill(
      element,
      warningList(warnings),
      tradeTable(trades),
      figures({ "Cash afterwards": money(cash_after), Turnover: percent(turnover) }),
      h3("Weights afterwards"),
      holdings(weights_after).element,
    );
    const prices = pricedAt === null ? "" : ` Empty prices are the closes of ${point(pricedAt)}.`;
    return [`To the weights of order ${order} from `, strong(point(as_of ?? step)), `. Sell first.${prices}`];
  }

  return { title: "Trades", invitation: "Enter what you hold, to see what to buy and sell.", element, show };
}
