// Form controls, each named as the API's parameter, with a place for the error that it settles.

import { fill, tags } from "../dom.js";
import { shortPercent } from "../format.js";
import { plainButton, problemLine, words } from "../parts.js";
import { Problem, whenText } from "../server.js";

const { bdi, details, div, fieldset, input, label, legend, option, p, select, span, summary } = tags;

let fields = 0;

function notes(control, hint) {
  control.id = `field-${++fields}`;
  control.setAttribute("aria-describedby", `${control.id}-hint ${control.id}-problem`);
  return [
    p({ id: `${control.id}-hint`, class: "hint" }, hint),
    problemLine(`${control.id}-problem`),
  ];
}

/** `content` is a control, or an element with one in it. */
export function field(title, content, hint) {
  const control = content.querySelector("input, select") ?? content;
  const below = notes(control, hint);
  return div({ class: "field" }, label({ for: control.id }, title), content, below);
}

/** Several controls that make the parameter `name`, or some parameters with spaces between their names. */
export function group(title, name, content, hint) {
  const element = fieldset({ class: "field", name });
  return fill(element, legend(title), content, notes(element, hint));
}

export const sideBySide = (...fields) => div({ class: "side-by-side" }, fields);

export const folded = (title, ...fields) => details(summary(title), div({ class: "stack" }, fields));

export const textBox = (name, attributes) =>
  input({ name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** `choices` maps each value to its text. */
export function menu(name, choices, chosen) {
  const options = Object.entries(choices).map(([value, text]) => option({ value, selected: value === chosen }, text));
  return select({ name }, options);
}

export const tickBox = (text, attributes) => label({ class: "tick" }, input({ type: "checkbox", ...attributes }), text);

export const inputOf = (box) => box.querySelector("input") ?? box;

/** The control for a parameter, or null if the form has none on show. A group may have several names. */
export function controlNamed(form, parameter) {
  const isIt = (control) => control.name.split(" ").includes(parameter) && !control.closest("[hidden]");
  return [...form.elements].find(isIt) ?? null;
}

/** The control of this form that a problem is about, or null. */
export const controlAtFault = (form, { box, parameter }) =>
  box && form.contains(box) ? box : controlNamed(form, parameter);

export const announceEdit = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

export const unfold = (control) => control.closest("details")?.setAttribute("open", "");

/** Shows a problem and its remedies' `buttons` beside its control. Gives where that is, or null if there is none. */
export function placeProblem(form, problem, buttons) {
  const control = controlAtFault(form, problem);
  if (!control) return null;
  control.ariaInvalid = true;
  unfold(control);
  return fill(control.closest(".row, .field").querySelector(":scope > .problem"), words(problem.detail), buttons);
}

/** Shows a problem beside its control, or else in `otherwise`, and scrolls to it. */
export function showProblem(form, problem, otherwise, buttons) {
  const place = placeProblem(form, problem, buttons) ?? fill(otherwise, words(problem.message), buttons);
  place.scrollIntoView({ block: "nearest" });
}

/** Gives a function that gives those of `read()`'s values that have been edited since now. */
export function editsOf(read) {
  const before = read();
  const isEdited = ([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name]);
  return () => Object.fromEntries(Object.entries(read()).filter(isEdited));
}

export function clearProblems(form) {
  for (const control of form.elements) control.ariaInvalid = null;
  for (const problem of form.querySelectorAll(".problem")) fill(problem);
}

// Reads the numbers that people type. What could mean two things is refused.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const LEAST_DOUBTFUL_FEE = 0.01;

/** Says whose value is wrong: that of a box in a row by its row's name, and any other by its label. */
export function mistyped(box, complaint) {
  const whose = box.dataset.whose ?? box.ariaLabel ?? box.labels[0].textContent;
  return new Problem({ box, detail: `${whose}: ${complaint}` });
}

/** What a `numberBox` holds, or null if it is empty. A comma is a decimal mark, since many phones offer no other. */
export function numberOf(box, typed = box.value.trim(), example = "1234.5") {
  if (!typed) return null;
  const [plain, digits] = [typed.replace(",", "."), typed.replace(",", "")];
  if (MAY_BE_THOUSANDS.test(typed)) {
    throw mistyped(box, `“${typed}” can be read in two ways. Write ${digits} or ${plain}.`);
  }
  if (!NUMBER.test(plain) || !Number.isFinite(Number(plain))) {
    throw mistyped(box, `“${typed}” is not a number. Write it like ${example}.`);
  }
  return Number(plain);
}

/** What a `fractionBox` holds. `0.1%` stays text and `0.001` a number, which the server may ask about. */
export function fractionOf({ firstChild: box }) {
  const [, digits, isPercent] = box.value.trim().match(/^(.*?\S)\s*(%?)$/) ?? [];
  const number = numberOf(box, digits, "0.1%, or 0.001");
  return isPercent ? `${number}%` : number;
}

/** What a box of the type `date` holds. To the browser, a day that does not exist is the same as none. */
export function dateOf(box) {
  if (box.validity.badInput) throw mistyped(box, "there is no such date. Check the day, the month and the year.");
  return box.value || null;
}

/** For `onkeyup`: a date box tells of no input while it goes from empty to a day that does not exist. */
export const noticeBadDate = ({ target }) => target.validity.badInput && announceEdit(target);

/** A fraction as it is put into a box, with all its digits. */
export const fractionText = (fraction) => `${Number((100 * fraction).toPrecision(15))}%`;

/** A date, a time in UTC unless it has an offset, or a step as a number. null for empty text. */
export function pointIn(text) {
  const typed = text
    .trim()
    .replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
    .replace(/^step[: ](?=\d+$)/, "")
    .replace(/[ T](\d\d:\d\d)(:\d\d)?( UTC|Z)?$/, (_, time, seconds = ":00") => `T${time}${seconds}Z`)
    .replace(/ UTC$/, "Z")
    .replace(" ", "T");
  return /^\d+$/.test(typed) ? Number(typed) : typed || null;
}

/** Where a period starts. A number may be meant as a year, so it is marked as a step only if the user says so. */
export const startIn = (text) => (text.includes("step") ? whenText(pointIn(text)) : pointIn(text));

/** A fee to be stored. The server doubts a bare one from 0.05 up, but a person who types 0.02 may well mean 0.02%. */
export function feeOf(box) {
  const fee = fractionOf(box);
  if (typeof fee !== "number" || fee < LEAST_DOUBTFUL_FEE) return fee;
  const remedy = (value) => ({ parameter: "fee", value, does: `make it ${value}` });
  const remedies = [`${fee}%`, fractionText(fee)].map(remedy);
  throw new Problem({ detail: `${fee} can be read in two ways, so it needs its % sign.`, remedies });
}

export const dateBox = (name, value) => textBox(name, { type: "date", value, onkeyup: noticeBadDate });

export const numberBox = (name, attributes) => textBox(name, { inputmode: "decimal", ...attributes });

/** A box with what its value means beside it. `meaning(element)` gives that, and may throw. */
export function withReading(box, meaning) {
  const reading = span({ class: "reading" });
  const element = span({ class: "with-reading", oninput: show }, box, reading);

  function show() {
    try {
      fill(reading, meaning(element));
    } catch {
      fill(reading);
    }
  }

  show();
  return element;
}

/** Beside a number with no % it shows the percentage that this means. The keyboard for decimals has no %. */
export function fractionBox(name, attributes) {
  const meaning = (box) => typeof fractionOf(box) === "number" && `= ${shortPercent(fractionOf(box))}`;
  return withReading(textBox(name, attributes), meaning);
}

// Rows of boxes. Each row has its own place for an error, since the foot of a long list may be out of sight.

const boxRow = (...cells) => div({ class: "row" }, cells, problemLine());

/** Rows under `titles`. Each is a name and then its cells. */
export function entryTable(titles, rows) {
  const head = div({ class: "row hint" }, titles.map((title) => span(title)));
  const body = rows.map(([name, ...cells]) => boxRow(bdi(name), cells));
  return div({ class: titles.length > 3 ? "entry wide" : "entry", "--columns": titles.length }, head, body);
}

/**
 * Rows to which the user adds. `columns` maps each title to the function that makes its box, and `start` has the texts
 * of the first rows. The first column names its row.
 */
export function rowList(columns, addText, start = []) {
  const rows = div({ class: "row-list", "--columns": Object.keys(columns).length });

  function add(texts) {
    const boxes = Object.entries(columns).map(([title, box], place) =>
      box(null, { placeholder: title, "aria-label": title, value: texts[place] }),
    );
    const row = boxRow(boxes, plainButton("Remove", () => remove(row)));
    rows.append(row);
    return row;
  }

  function remove(row) {
    row.remove();
    adding.focus();
    announceEdit(rows);
  }

  /** Maps the name of each row that is not blank to what `valueOf` makes of its other boxes. */
  function read(valueOf) {
    const values = new Map();
    for (const row of rows.children) {
      const inputs = [...row.querySelectorAll("input")];
      if (!inputs.some(({ value }) => value.trim())) continue;
      const [box, name] = [inputs[0], inputs[0].value.trim()];
      if (!name) throw new Problem({ box, detail: "Each row needs a name." });
      if (values.has(name)) throw new Problem({ box, detail: `${name} has two rows. Remove one.` });
      for (const each of inputs) each.dataset.whose = `${each.ariaLabel} of ${name}`;
      values.set(name, valueOf(...[...row.children].slice(1, inputs.length)));
    }
    return Object.fromEntries(values);
  }

  function set(all) {
    rows.replaceChildren();
    for (const texts of all) add(texts);
  }

  const ask = () => add([]).querySelector("input").focus();
  const adding = plainButton(addText, ask);
  set(start);
  return { element: [rows, adding], read, set, ask };
}
