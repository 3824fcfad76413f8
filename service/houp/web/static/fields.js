// Form controls, each named as the API's parameter, with a place for the error that it settles.

import { fill, tags } from "./dom.js";
import { words } from "./parts.js";

const { div, input, label, option, p, select } = tags;

export function field(title, control, hint) {
  const { name } = control;
  control.id = `${name}-control`;
  control.setAttribute("aria-describedby", `${name}-hint ${name}-problem`);
  return div(
    { class: "field" },
    label({ for: control.id }, title),
    control,
    p({ id: `${name}-hint`, class: "hint" }, hint),
    p({ id: `${name}-problem`, class: "problem", role: "alert" }),
  );
}

export const textBox = (name, attributes) =>
  input({ name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** `choices` maps each value to its text. */
export const menu = (name, choices) =>
  select({ name }, Object.entries(choices).map(([value, text]) => option({ value }, text)));

/** Shows a problem beside the control that settles it. Gives that control, or null if the form has none. */
export function placeProblem(form, { parameter, detail }) {
  const control = form.elements.namedItem(parameter ?? "");
  if (!control) return null;
  control.ariaInvalid = true;
  control.closest("details")?.setAttribute("open", "");
  fill(control.closest(".field").querySelector(".problem"), words(detail));
  return control;
}

export function clearProblems(form) {
  for (const control of form.elements) control.ariaInvalid = null;
  for (const problem of form.querySelectorAll(".problem")) fill(problem);
}
