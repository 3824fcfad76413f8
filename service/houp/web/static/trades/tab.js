// From what an account holds to the trades that take it to the weights.

import { tags } from "../dom.js";
import { field, folded, group, sideBySide, textBox } from "../forms/fields.js";
import { fractionBox, fractionOf, numberBox, numberIn, numberOf } from "../forms/numbers.js";
import { rowList } from "../forms/rows.js";
import { card } from "../parts.js";
import { orderMenu } from "../portfolio/controls.js";
import { question } from "../portfolio/question.js";
import { sendJson } from "../server/api.js";
import { accountTable } from "./account.js";
import { planView } from "./plan.js";

const { button, div, footer, form } = tags;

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
