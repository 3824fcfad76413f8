// Form controls, each named as the API's parameter, with a place for the error that it settles.

import { fill, tags } from "../dom.js";
import { words } from "../parts.js";

const { details, div, fieldset, input, label, legend, option, p, select, summary } = tags;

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
