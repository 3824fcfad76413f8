// The quantity and price of each of a portfolio's assets.

import { fill, tags } from "../dom.js";
import { point } from "../format.js";
import { group } from "../forms/fields.js";
import { numberBox, numberIn } from "../forms/numbers.js";
import { dayPath, get, Problem } from "../server/api.js";

const { bdi, div, span, table, tbody, td, th, thead, tr } = tags;

export function accountTable(page) {
  let boxes = new Map();
  let closes = { prices: new Map() };
  let updates = 0;
  const rows = tbody();
  const hint = span();

  function draw() {
    const { assets, cash_asset } = page.portfolio;
    const traded = assets.filter((asset) => asset !== cash_asset);
    if (JSON.stringify(traded) === JSON.stringify([...boxes.keys()])) return;
    // An asset that has left keeps its row while it has a quantity, so that it is sold.
    const former = [...boxes].filter(([asset, [quantity]]) => !traded.includes(asset) && quantity.value);
    const pair = (asset) => [
      numberBox(null, { "aria-label": `Quantity of ${asset}`, placeholder: 0 }),
      numberBox(null, { "aria-label": `Price of ${asset}` }),
    ];
    boxes = new Map([...traded.map((asset) => [asset, boxes.get(asset) ?? pair(asset)]), ...former]);
    fill(rows, [...boxes].map(([asset, both]) => tr(th({ scope: "row" }, bdi(asset)), both.map((box) => td(box)))));
  }

  function offerCloses(prices, when) {
    closes = { prices: new Map(Object.entries(prices ?? {})), when };
    for (const [asset, [, price]] of boxes) price.placeholder = closes.prices.get(asset) ?? "";
    fill(hint, prices ? `An empty price stands for the close of ${point(when)}.` : "Enter what each trades at now.");
  }

  async function update() {
    const { as_of, step } = page.portfolio;
    const mine = ++updates;
    draw();
    offerCloses(null);
    if (!step && !as_of) return;
    // Without the closes the user types the prices, so a failure needs no message.
    const day = await get(dayPath(page, step), {}, { signal: page.signal }).catch(() => null);
    if (mine === updates) offerCloses(day?.prices, as_of ?? step);
  }

  /** `pricedAt` is the day whose closes stood in for some prices, or null if all were typed. */
  function read() {
    const held = [...boxes].map(([asset, [quantity]]) => [asset, numberIn(quantity.value, "holdings") ?? 0]);
    const typed = [...boxes].map(([asset, [, price]]) => [asset, numberIn(price.value, "holdings")]);
    const prices = typed.map(([asset, price]) => [asset, price ?? closes.prices.get(asset)]);
    const [unpriced] = prices.find(([, price]) => !(price > 0)) ?? [];
    if (unpriced) throw new Problem({ parameter: "holdings", detail: `${unpriced} needs a price above 0.` });
    const pricedAt = typed.some(([, price]) => price === null) ? closes.when : null;
    return { holdings: Object.fromEntries(held), prices: Object.fromEntries(prices), pricedAt };
  }

  const head = thead(tr(th("Asset"), th("Quantity held"), th("Price")));
  return { element: group("", "holdings", div(table({ class: "entry" }, head, rows)), hint), update, read };
}
