// What other strategies would have made of the portfolio's own days.

import { fill, tags } from "../dom.js";
import { strategyField } from "../forms/setup.js";
import { question } from "../panels.js";
import { card, plainButton, words } from "../parts.js";
import { Problem, sendJson } from "../server.js";
import { parametersText, strategyName, strategyText } from "../strategies.js";
import { controls, metricsTable } from "./measuring.js";

const { button, code, div, footer, form, li, span, ul } = tags;

const AT_FIRST = ["up", "ons", "olmar"];
const SEPARATOR = "\n";
const NOTE =
  "The marked strategy ended with the most wealth of those compared. " +
  "The blend is what choosing among them as the days came would have earned.";

export function compareTab(page) {
  let chosen = page.query.get("strategies")?.split(SEPARATOR);
  let isPicked = false; // and not yet added
  const list = ul({ class: "chips", "aria-label": "Strategies" });
  const picker = strategyField({ kind: "pamr" });
  const adding = button({ type: "button", class: "aside", onclick: add }, "Add to the list");
  const buttons = footer(adding, button({ class: "primary" }, "Compare"));
  const inputs = form({ class: "stack" }, list, picker.element, buttons);
  const view = controls(page);
  // This listens before the question does, so that what was picked is compared too.
  inputs.addEventListener("submit", () => isPicked && add());
  const answer = question(comparisonView(), [inputs, view.element], ask, page);

  picker.element.addEventListener("input", () => (isPicked = true));
  picker.element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    add();
  });

  function add() {
    isPicked = false;
    choose([...chosen, picker.read()]);
  }

  function choose(strategies) {
    chosen = [...new Set(strategies)];
    page.remember({ strategies: chosen.join(SEPARATOR) });
    inputs.dispatchEvent(new Event("input"));
    draw();
  }

  function remove(text) {
    choose(chosen.filter((each) => each !== text));
    adding.focus();
  }

  function draw() {
    const removal = (text) => plainButton("×", () => remove(text), `Remove ${text}`);
    fill(list, chosen.map((text) => li(titleOf(text), removal(text))));
  }

  async function ask(options) {
    if (!chosen.length) throw new Problem({ parameter: "strategy", detail: "Add a strategy to the list first." });
    const [order, rule, own] = [view.order(), view.rule(), chosen.indexOf(ownText(page.portfolio))];
    const query = { order, ...view.span(), ...rule };
    const { body } = await sendJson("POST", `${page.path}/compare`, { strategies: chosen }, { query, ...options });
    return { ...body, own, order, rule };
  }

  function update() {
    chosen ??= [...new Set([ownText(page.portfolio), ...AT_FIRST])];
    if (!list.hasChildNodes()) draw();
    view.fit(page.portfolio);
    answer.update();
  }

  const intro = "Each runs over this portfolio's days, under the limits that it has now. Nothing is stored.";
  const element = [view.element, card("Strategies to compare", intro, null, inputs), answer.element];
  return { element, update, loaders: [answer.loader] };
}

const ownText = ({ strategy }) => strategyText(strategy.kind, parametersText(strategy));

const titleOf = (text) => div(strategyName(text.split("(")[0]), " ", code(text));

function comparisonView() {
  const table = metricsTable("Strategies and benchmarks", ["uniform_crp", "equal weights"]);

  function show(compared) {
    const { items, blend, blend_note, own, order } = compared;
    const most = Math.max(...items.map((row) => row.net_log_wealth));
    const rows = items.map((row, place) => ({
      ...row,
      name: [titleOf(row.strategy), place === own && span({ class: "hint" }, "This portfolio")],
      isMarked: items.length > 1 && row.net_log_wealth === most,
    }));
    if (items.length === 1) return `Order ${order}. ${table.show(rows, compared)}`;
    const caption = table.show([...rows, { ...blend, name: "Their blend" }], compared);
    return [`Order ${order}. ${caption} ${NOTE} `, words(blend_note ?? "")];
  }

  return { title: "Comparison", invitation: "Press Compare to run them.", element: table.element, show };
}
