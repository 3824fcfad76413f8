// Form controls, each named as the API's parameter, with a place for the error that it settles.

import { fill, tags } from "../dom.js";
import { shortPercent } from "../format.js";
import { plainButton, words } from "../parts.js";
import { Problem, whenText } from "../server.js";

const { details, div, fieldset, input, label, legend, option, p, select, span, summary } = tags;

let fields = 0;

function notes(control, hint) {
  control.id = `field-${++fields}`;
  control.setAttribute("aria-describedby", `${control.id}-hint ${control.id}-problem`);
  return [
    p({ id: `${control.id}-hint`, class: "hint" }, hint),
    p({ id: `${control.id}-problem`, class: "problem", role: "alert" }),
  ];
}

/** `content` is a control, or an element with one in it. */
export function field(title, content, hint) {
  const control = content.querySelector("input, select") ?? content;
  const below = notes(control, hint);
  return div({ class: "field" }, label({ for: control.id }, title), content, below);
}

/** Several controls that make one parameter, `name`. */
export function group(title, name, content, hint) {
  const element = fieldset({ class: "field", name });
  return fill(element, legend(title), content, notes(element, hint));
}

export const sideBySide = (...fields) => div({ class: "side-by-side" }, fields);

export const folded = (title, ...fields) => details(summary(title), div({ class: "stack" }, fields));

export const textBox = (name, attributes) =>
  input({ name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** `choices` maps each value to its text. */
export const menu = (name, choices) =>
  select({ name }, Object.entries(choices).map(([value, text]) => option({ value }, text)));

export const tickBox = (text, attributes) => label({ class: "tick" }, input({ type: "checkbox", ...attributes }), text);

/** The control for a parameter, or null if the form has none on show. */
export function controlNamed(form, parameter) {
  const control = form.elements.namedItem(parameter ?? "");
  return control && !control.closest("[hidden]") ? control : null;
}

export const unfold = (control) => control.closest("details")?.setAttribute("open", "");

/** Shows a problem and its remedies' `buttons` beside its control. Gives where that is, or null if there is none. */
export function placeProblem(form, { parameter, detail }, buttons) {
  const control = controlNamed(form, parameter);
  if (!control) return null;
  control.ariaInvalid = true;
  unfold(control);
  return fill(control.closest(".field").querySelector(":scope > .problem"), words(detail), buttons);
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

/** null for empty text. A comma is a decimal mark, since many phones offer no other. */
export function numberIn(text, parameter) {
  const typed = text.trim();
  if (!typed) return null;
  const [plain, digits] = [typed.replace(",", "."), typed.replace(",", "")];
  if (MAY_BE_THOUSANDS.test(typed)) {
    throw new Problem({ parameter, detail: `“${typed}” can be read in two ways. Write ${digits} or ${plain}.` });
  }
  if (!NUMBER.test(plain) || !Number.isFinite(Number(plain))) {
    throw new Problem({ parameter, detail: `“${typed}” is not a number. Write it like 1234.5.` });
  }
  return Number(plain);
}

/** `0.1%` stays text and `0.001` a number, so that the server can refuse a number that may lack its %. */
export function fractionIn(text, parameter) {
  const [, digits, isPercent] = text.trim().match(/^(.*?)(%?)$/);
  try {
    const number = numberIn(digits, parameter);
    if (number !== null || !isPercent) return isPercent ? `${number}%` : number;
  } catch {
    // The advice below suits a fraction better.
  }
  throw new Problem({ parameter, detail: `“${text.trim()}” is not a percentage. Write it like 0.1%, or 0.001.` });
}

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

/** What a `numberBox` holds. */
export const numberOf = ({ value, name }) => numberIn(value, name);

/** What a `fractionBox` holds. */
export const fractionOf = ({ firstChild: { value, name } }) => fractionIn(value, name);

/** A fee to be stored. The server doubts a bare one from 0.05 up, but a person who types 0.02 may well mean 0.02%. */
export function feeOf(box) {
  const fee = fractionOf(box);
  if (typeof fee !== "number" || fee < LEAST_DOUBTFUL_FEE) return fee;
  const remedy = (value) => ({ parameter: "fee", value, does: `make it ${value}` });
  const remedies = [`${fee}%`, fractionText(fee)].map(remedy);
  throw new Problem({ detail: `${fee} can be read in two ways, so it needs its % sign.`, remedies });
}

export const numberBox = (name, attributes) => textBox(name, { inputmode: "decimal", ...attributes });

/** A box for a fraction. Beside a number with no % it shows the percentage that this means. */
export function fractionBox(name, attributes) {
  // The keyboard for decimals has no %.
  const box = textBox(name, { ...attributes, oninput: showReading });
  const reading = span({ class: "reading" });

  function showReading() {
    try {
      const fraction = fractionIn(box.value);
      fill(reading, typeof fraction === "number" && `= ${shortPercent(fraction)}`);
    } catch {
      fill(reading);
    }
  }

  showReading();
  return span({ class: "with-reading" }, box, reading);
}

// A list of rows of boxes, to which the user adds.

/**
 * `columns` maps each title to the function that makes its box, and `start` has the texts of the first rows.
 * The first column names its row. `values()` gives the texts of each row that is not blank.
 */
export function rowList(parameter, columns, addText, start = []) {
  const rows = div({ class: "row-list", "--columns": Object.keys(columns).length });

  function add(texts) {
    const boxes = Object.entries(columns).map(([title, box], place) =>
      box(null, { placeholder: title, "aria-label": title, value: texts[place] }),
    );
    const row = div(boxes, plainButton("Remove", () => remove(row)));
    rows.append(row);
    return row;
  }

  function remove(row) {
    row.remove();
    adding.focus();
    rows.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function values() {
    const all = [...rows.children].map((row) => [...row.querySelectorAll("input")].map(({ value }) => value.trim()));
    const filled = all.filter((texts) => texts.some(Boolean));
    const names = filled.map(([name]) => name);
    const wrong = names.find((name, place) => !name || names.indexOf(name) < place);
    if (wrong === undefined) return filled;
    throw new Problem({ parameter, detail: wrong ? `${wrong} has two rows. Remove one.` : "Each row needs a name." });
  }

  function set(all) {
    rows.replaceChildren();
    for (const texts of all) add(texts);
  }

  const ask = () => add([]).querySelector("input").focus();
  const adding = plainButton(addText, ask);
  set(start);
  return { element: [rows, adding], values, set, ask };
}
