// The order, the fee and the band. They are kept in the address, so a view can be reloaded or shared.

import { fill, tags } from "../dom.js";
import { clearProblems, field, menu, placeProblem, textBox } from "../fields.js";
import { afterTyping } from "../timing.js";

const { form, option } = tags;

export function controls(query, signal, { onOrder, onRule }) {
  let chosenOrder = query.get("order");
  const order = menu("order", {});
  const fee = textBox("fee", { inputmode: "decimal", value: query.get("fee") });
  const band = textBox("band", { inputmode: "decimal", value: query.get("band"), placeholder: 0 });
  const element = form(
    { class: "card controls", "aria-label": "View" },
    field("Order", order, "Each order also invests in those below it."),
    field("Fee", fee, "On the amount traded: 0.001 is 0.1%."),
    field("Band", band, "Trade only when turnover would exceed it."),
  );

  // Many phones offer only a decimal comma.
  const typed = (box) => box.value.trim().replace(",", ".");
  const rule = () => ({ fee: typed(fee), band: typed(band) });

  function remember() {
    const given = Object.entries({ order: chosenOrder, ...rule() }).filter(([, value]) => value);
    const [path] = location.hash.split("?");
    history.replaceState(null, "", given.length ? `${path}?${new URLSearchParams(given)}` : path);
  }

  order.addEventListener("change", () => {
    chosenOrder = order.value;
    remember();
    onOrder();
  });

  const ruleChanged = afterTyping(() => {
    if (signal.aborted) return;
    clearProblems(element);
    remember();
    onRule();
  });
  for (const box of [fee, band]) box.addEventListener("input", ruleChanged);

  /** Offers the portfolio's own orders and fee. */
  function fit(portfolio) {
    fee.placeholder = portfolio.fee;
    if (order.length === portfolio.max_order) return;
    const orders = Array.from({ length: portfolio.max_order }, (_, place) => String(place + 1));
    fill(order, orders.map((value) => option(value)));
    order.value = orders.includes(chosenOrder) ? chosenOrder : orders.at(-1);
  }

  return { element, fit, rule, order: () => Number(order.value), place: (problem) => placeProblem(element, problem) };
}
