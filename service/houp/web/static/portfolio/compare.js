// What other strategies would have made of the portfolio's own days.

import { fill, tags } from "../dom.js";
import { strategyField } from "../forms/setup.js";
import { question } from "../panels.js";
import { card, plainButton, warningList } from "../parts.js";
import { Problem, send } from "../server.js";
import { parametersText, strategyName, strategyText } from "../strategies.js";
import { controls, metricsCaption, metricsTable, termsOf } from "./measuring.js";

const { button, code, div, footer, form, li, ul } = tags;

const AT_FIRST = ["up", "ons", "olmar"];
const SEPARATOR = "\n";
const BLEND_NOTE = " The blend is what choosing among them as the days came would have earned.";

export function compareTab(page) {
  let chosen = page.query.get("strategies")?.split(SEPARATOR);
  const list = ul({ class: "chips", "aria-label": "Strategies" });
  const picker = strategyField({ kind: "pamr" });
  const add = () => choose([...chosen, picker.read()]);
  const adding = button({ type: "button", class: "aside", onclick: add }, "Add to the list");
  const buttons = footer(adding, button({ class: "primary" }, "Compare"));
  const inputs = form({ class: "stack" }, list, picker.element, buttons);
  const view = controls(page);
  const answer = question(comparisonView(), [inputs, view.element], ask, page);

  // Only the list counts, so the picker leaves the answer as it is.
  picker.element.addEventListener("input", (event) => event.stopPropagation());
  picker.element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    add();
  });

  function choose(strategies) {
    chosen = [...new Set(strategies)];
    page.remember({ strategies: chosen.join(SEPARATOR) });
    inputs.dispatchEvent(new Event("input"));
    draw();
    adding.focus();
  }

  function draw() {
    const removal = (text) => plainButton("×", () => choose(chosen.filter((each) => each !== text)), `Remove ${text}`);
    fill(list, chosen.map((text) => li(titleOf(text), removal(text))));
  }

  async function ask(signal) {
    if (!chosen.length) throw new Problem({ parameter: "strategy", detail: "Add a strategy to the list first." });
    const query = { order: view.order(), ...view.span(), ...view.rule() };
    const options = { method: "POST", body: JSON.stringify({ strategies: chosen }), signal };
    const own = chosen.indexOf(ownText(page.portfolio));
    const { body } = await send(`${page.path}/compare`, query, options);
    return { ...body, own, order: query.order, terms: termsOf(body.fee, query.band) };
  }

  function update() {
    chosen ??= [...new Set([ownText(page.portfolio), ...AT_FIRST])];
    if (!list.hasChildNodes()) draw();
    view.fit(page.portfolio);
    answer.update();
  }

  const intro = "Each runs over this portfolio's days, under its limits. Nothing is stored.";
  const element = [view.element, card("Strategies to compare", intro, null, inputs), answer.element];
  return { element, update, loaders: [answer.loader] };
}

const ownText = ({ strategy }) => strategyText(strategy.kind, parametersText(strategy));

const titleOf = (text) => div(strategyName(text.split("(")[0]), " ", code(text));

function comparisonView() {
  const table = metricsTable("Strategies and benchmarks", "uniform_crp");
  const warnings = div();

  function show(compared) {
    const { items, blend, own, order } = compared;
    const rows = items.map((row, place) => ({ ...row, name: titleOf(row.strategy), isChosen: place === own }));
    table.show([...rows, ...(rows.length > 1 ? [{ ...blend, name: "Their blend" }] : [])], compared);
    fill(warnings, warningList(compared.warnings));
    const blending = rows.length > 1 ? BLEND_NOTE : "";
    return `Order ${order}. ${metricsCaption(compared, "equal weights")}${blending}`;
  }

  return { title: "Comparison", invitation: "Press Compare to run them.", element: div(table.element, warnings), show };
}
