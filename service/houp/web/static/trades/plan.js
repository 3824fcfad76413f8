// The trades, and where they leave the account.

import { fill, tags } from "../dom.js";
import { exact, money, percent, point } from "../format.js";
import { holdings } from "../holdings.js";
import { dataTable, figures, warningList } from "../parts.js";

const { bdi, div, h3, p, strong, tbody, td, th, tr } = tags;

const SIDES = { sell: "Sell", buy: "Buy" };

function row({ asset, side, quantity, notional }) {
  const numbers = [exact(quantity), money(notional)].map((text) => td({ class: "number" }, text));
  return tr(th({ scope: "row" }, bdi(asset)), td({ class: side }, SIDES[side]), numbers);
}

export function planView() {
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
