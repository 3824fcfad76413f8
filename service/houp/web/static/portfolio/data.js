// The stored days: looking at them and exporting them.

import { fill, refill, tags } from "../dom.js";
import { assetChanges, point, signedPercent } from "../format.js";
import { clearProblems, field, placeProblem, pointIn, textBox } from "../forms/fields.js";
import { loader, panel } from "../panels.js";
import { card, choice, dataTable, plainButton, words } from "../parts.js";
import { get, send, whenText } from "../server.js";
import { openCorrection } from "./day.js";

const { a, bdi, button, div, form, p, tbody, td, th, tr, ul } = tags;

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

// The latest stored days, each with its largest move, which is where a bad close shows.

function daysView(onCorrect) {
  const rows = tbody();
  const element = dataTable("Latest days", ["Day", "Largest move", ""], rows, 2);

  function row({ step, date, relatives, ...changes }) {
    const size = ([, relative]) => Math.abs(Math.log(relative));
    const [asset, relative] = Object.entries(relatives).reduce((most, each) => (size(each) > size(most) ? each : most));
    const when = date ?? step;
    return tr(
      th({ scope: "row" }, point(when)),
      td(bdi(asset), " ", signedPercent(relative - 1), div({ class: "hint" }, assetChanges(changes))),
      td({ class: "number" }, plainButton("Correct", () => onCorrect(when), `Correct ${point(when)}`)),
    );
  }

  function show({ items }) {
    element.hidden = !items.length;
    refill(rows, items.toReversed().map(row));
    return items.length ? "The latest ones. A correction replays all that follows it." : "No day is stored yet.";
  }

  return { title: "Days", element, show };
}

// Downloads. They are fetched, since a plain link could not carry the key.

const EXPORTS = {
  observations: ["Days", "Each day's moves and changes of assets. A new portfolio can start from this file."],
  history: ["Weights", "The highest order's weights, turnover and wealth after each step."],
  corrections: ["Corrections", "Each day that was corrected, with its values before and after."],
};

function exportCard({ name, path }) {
  const problem = p({ class: "problem", role: "alert" });

  async function download(route, pressed) {
    if (pressed.ariaBusy) return;
    pressed.ariaBusy = true;
    fill(problem);
    try {
      const href = URL.createObjectURL((await send(`${path}/${route}`, { format: "csv" }, {})).body);
      a({ href, download: `${name}-${route}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      fill(problem, words(error.message), " Nothing was saved.");
    }
    pressed.ariaBusy = null;
  }

  function entry([route, [title, text]]) {
    const attributes = { "aria-label": `Download ${title}`, onclick: ({ target }) => download(route, target) };
    return choice(title, text, button(attributes, "Download"));
  }

  const list = ul({ class: "choices" }, Object.entries(EXPORTS).map(entry));
  return card("Export", "As CSV. The settings are not in these files.", null, problem, list);
}
