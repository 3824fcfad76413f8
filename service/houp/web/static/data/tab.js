// The stored days: looking at them, correcting them and exporting them.

import { tags } from "../dom.js";
import { clearProblems, field, placeProblem, textBox } from "../forms/fields.js";
import { pointIn } from "../forms/numbers.js";
import { loader } from "../portfolio/loader.js";
import { panel } from "../portfolio/panel.js";
import { get, whenText } from "../server/api.js";
import { openCorrection } from "./correction.js";
import { daysView } from "./days.js";
import { exportCard } from "./export.js";

const { button, div, form } = tags;

const LATEST_DAYS = 10;

export function dataTab(page) {
  const box = textBox("point", { required: true });
  const finder = form(
    { class: "finder", onsubmit: find },
    field("Another day", div({ class: "joined" }, box, button("Open")), "A date, stored or missing, or a step."),
  );

  async function open(when) {
    clearProblems(finder);
    try {
      await openCorrection(page, when);
    } catch (problem) {
      placeProblem(finder, { parameter: "point", detail: problem.message }).scrollIntoView({ block: "nearest" });
    }
  }

  function find() {
    if (pointIn(box.value) !== null) open(pointIn(box.value));
  }

  function readDays(options) {
    const from = whenText(Math.max(page.portfolio.step - LATEST_DAYS + 1, 0));
    return get(`${page.path}/observations`, { from }, options);
  }

  const days = panel(daysView(open));
  const latest = loader([days], readDays, { signal: page.signal, seconds: 10 });
  days.element.append(finder);

  function update() {
    box.placeholder = page.portfolio.as_of ?? page.portfolio.step;
    latest.refresh();
  }

  return { element: div({ class: "pair cards" }, days.element, exportCard(page)), update, loaders: [latest] };
}
