// From what an account holds to the trades that take it to the weights.

import { fill, tags } from "../dom.js";
import { exact, money, percent, point } from "../format.js";
import { field, folded, fractionBox, fractionOf, group, numberBox } from "../forms/fields.js";
import { numberIn, numberOf, rowList, sideBySide, textBox } from "../forms/fields.js";
import { question } from "../panels.js";
import { card, dataTable, figures, holdings, warningList } from "../parts.js";
import { dayPath, get, Problem, sendJson } from "../server.js";
import { orderMenu } from "./measuring.js";

const { bdi, button, div, footer, form, h3, p, span, strong, table, tbody, td, th, thead, tr } = tags;

export function tradesTab(page) {
  const account = accountTable(page);
  const order = orderMenu(page);
  const [cash, lot] = [numberBox("cash", { placeholder: 0 }), numberBox("lot", { placeholder: 1 })];
  const [band, buffer] = ["band", "cash_buffer"].map((name) => fractionBox(name, { placeholder: "0%" }));
  const least = numberBox("min_notional", { placeholder: 0 });
  const others = rowList("liquidate", { Name: textBox, Quantity: numberBox, Price: numberBox }, "Add a holding");
  const inputs = form(
    { class: "stack" },
    account.element,
    sideBySide(field("Cash", cash), field("Lot", lot, "1 for whole shares.")),
    folded(
      "More",
      sideBySide(field("Order", order.element), field("Band", band, "Trade only above this turnover.")),
      sideBySide(field("Smallest trade", least), field("Cash to keep", buffer)),
      group("Other holdings, to be sold", "liquidate", others.element),
    ),
    footer(button({ class: "primary" }, "Show the trades")),
  );

  async function ask(signal, consent) {
    const sold = others.values();
    const column = (place) => Object.fromEntries(sold.map((row) => [row[0], numberIn(row[place], "liquidate")]));
    const { holdings, prices, pricedAt } = account.read();
    const request = {
      holdings: { ...column(1), ...holdings },
      prices: { ...column(2), ...prices },
      liquidate: sold.map(([name]) => name),
      cash: numberOf(cash) ?? 0,
      lot: numberOf(lot) ?? 1,
      order: order.chosen(),
      band: fractionOf(band) ?? 0,
      cash_buffer: fractionOf(buffer) ?? 0,
      min_notional: numberOf(least) ?? 0,
      ...consent,
    };
    return { ...(await sendJson("POST", `${page.path}/trades`, request, signal)).body, pricedAt };
  }

  const answer = question(planView(), [inputs], ask, page);

  function update() {
    order.fit(page.portfolio);
    account.update();
    answer.update();
  }

  const holding = card("Your account", "Nothing is stored, and nothing is sent to a broker.", null, inputs);
  return { element: div({ class: "pair cards" }, holding, answer.element), update, loaders: [answer.loader] };
}

// The quantity and price of each of a portfolio's assets.

function accountTable(page) {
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

// The trades, and where they leave the account.

const SIDES = { sell: "Sell", buy: "Buy" };

function row({ asset, side, quantity, notional }) {
  const numbers = [exact(quantity), money(notional)].map((text) => td({ class: "number" }, text));
  return tr(th({ scope: "row" }, bdi(asset)), td({ class: side }, SIDES[side]), numbers);
}

function planView() {
  const element = div({ class: "stack" });

  function show({ order, step, as_of, trades, cash_after, turnover, weights_after, warnings, pricedAt }) {
    const after = holdings();
    after.show(weights_after);
    fill(
      element,
      warningList(warnings),
      trades.length
        ? dataTable("Trades to make", ["Asset", "Side", "Quantity", "Value"], tbody(trades.map(row)), 2)
        : p("There is nothing to trade."),
      figures({ "Cash afterwards": money(cash_after), Turnover: percent(turnover) }),
      h3("Weights afterwards"),
      after.element,
    );
    const prices = pricedAt === null ? "" : ` Empty prices are the closes of ${point(pricedAt)}.`;
    return [`To the weights of order ${order} from `, strong(point(as_of ?? step)), `. Sell first.${prices}`];
  }

  return { title: "Trades", invitation: "Enter what you hold, to see what to buy and sell.", element, show };
}
