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

/** Shows a problem beside the control that settles it. Gives that control, or null if the form has none on show. */
export function placeProblem(form, { parameter, detail }) {
  const control = form.elements.namedItem(parameter ?? "");
  if (!control || control.closest("[hidden]")) return null;
  control.ariaInvalid = true;
  control.closest("details")?.setAttribute("open", "");
  fill(control.closest(".field").querySelector(":scope > .problem"), words(detail));
  return control;
}

/** Shows a problem beside its control, or else in `otherwise`, and scrolls to it. */
export function showProblem(form, problem, otherwise) {
  const control = placeProblem(form, problem);
  if (!control) fill(otherwise, words(problem.message));
  (control?.closest(".field").querySelector(":scope > .problem") ?? otherwise).scrollIntoView({ block: "nearest" });
}

export function clearProblems(form) {
  for (const control of form.elements) control.ariaInvalid = null;
  for (const problem of form.querySelectorAll(".problem")) fill(problem);
}
