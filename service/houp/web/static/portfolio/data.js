// The stored days: looking at them and exporting them.

import { refill, tags } from "../dom.js";
import { assetChanges, point, signedPercent } from "../format.js";
import { clearProblems, field, placeProblem, pointIn, textBox } from "../forms/fields.js";
import { downloadButton } from "../forms/sending.js";
import { loader, panel } from "../panels.js";
import { card, choice, dataTable, numberCells, plainButton } from "../parts.js";
import { dayPath, get, nullIfAbsent, whenText } from "../server.js";
import { openCorrection } from "./day.js";

const { bdi, button, div, form, span, tbody, td, th, tr, ul } = tags;

const LATEST_DAYS = 10;

export function dataTab(page) {
  const box = textBox("point", { required: true });
  const finder = form(
    { class: "after", onsubmit: find },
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

  async function readDays(options) {
    const { path, portfolio } = page;
    const from = Math.max(portfolio.step - LATEST_DAYS + 1, 0);
    const { items } = await get(`${path}/observations`, { from: whenText(from) }, options);
    if (from > 0) return items;
    // First closes have no move, so they are not in that list. Among dated days, they are there if step 0 has a date.
    const { as_of: date } = await get(`${path}/weights`, { at: whenText(0) }, options);
    const first = (date || !portfolio.as_of) && (await get(dayPath(page, 0), {}, options).catch(nullIfAbsent));
    return first ? [{ ...first, step: 0, date }, ...items] : items;
  }

  const days = panel(daysView(page, open));
  const latest = loader([days], readDays, { signal: page.signal, seconds: 10 });
  days.element.append(finder);

  function update() {
    box.placeholder = page.portfolio.as_of ?? page.portfolio.step;
    latest.refresh();
  }

  return { element: div({ class: "pair cards" }, days.element, exportCard(page)), update, loaders: [latest] };
}

// The latest stored days, each with its largest move, which is where a bad close shows.

function daysView(page, onCorrect) {
  const element = div();

  function largestMove({ relatives, ...changes }) {
    const size = ([, relative]) => Math.abs(Math.log(relative));
    const [asset, relative] = Object.entries(relatives).reduce((most, each) => (size(each) > size(most) ? each : most));
    return [bdi(asset), " ", signedPercent(relative - 1), div({ class: "hint" }, assetChanges(changes))];
  }

  function row(day) {
    const when = day.date ?? day.step;
    const signals = new Map(Object.entries(day.signals));
    return tr(
      th({ scope: "row" }, point(when)),
      td(day.step ? largestMove(day) : span({ class: "muted" }, "First closes")),
      numberCells(...page.portfolio.signals.map((name) => signals.get(name))),
      numberCells(plainButton("Correct", () => onCorrect(when), `Correct ${point(when)}`)),
    );
  }

  function show(days) {
    element.hidden = !days.length;
    const titles = ["Day", "Largest move", ...page.portfolio.signals, ""];
    refill(element, dataTable("Latest days", titles, tbody(days.toReversed().map(row)), 2));
    return days.length ? "The latest ones. A correction replays all that follows it." : "No day is stored yet.";
  }

  return { title: "Days", element, show };
}

// Downloads

const EXPORTS = {
  observations: ["Days", "Each day's closes, moves and changes of assets. A new portfolio can start from it."],
  history: ["Weights", "The highest order's weights, turnover and wealth after each step."],
  corrections: ["Corrections", "Each day that was corrected, with its values before and after."],
};

function exportCard(page) {
  const entry = ([route, [title, text]]) => choice(title, text, downloadButton(page, route, title));
  const list = ul({ class: "choices" }, Object.entries(EXPORTS).map(entry));
  return card("Export", "As CSV. The settings are not in these files.", null, list);
}
