// A form in a dialog, which makes one write.

import { fill, tags } from "../dom.js";
import { notify, notifyOfFailure } from "../parts.js";
import { CANNOT_BE_STOPPED } from "../server.js";
import { clearProblems, controlNamed, showProblem, unfold } from "./fields.js";

const { button, code, dialog, div, fieldset, footer, form, h2, p, span } = tags;

/**
 * `store(consent)` makes the write, and gives `{ text, warnings, goTo }`: what to say, and perhaps an address.
 * `aside` goes opposite the buttons, and `setters` to `remedyButtons`. Gives the dialog, which `signal` closes.
 */
export function openDialog({ title, intro, fields, verb, isDestructive, aside, setters, store }, signal) {
  const status = p({ class: "hint", role: "status" });
  const problem = p({ class: "problem", role: "alert" });
  const cancel = button({ type: "button", onclick: () => element.close() }, "Cancel");
  const confirm = button({ class: isDestructive ? "danger" : "primary" }, verb);
  const inputs = fieldset({ class: "stack" }, fields);
  const heading = div(h2(title), p({ class: "muted" }, intro));
  const parts = [heading, fields && inputs, problem, status, footer(aside, cancel, confirm)];
  const content = form({ class: "stack", onsubmit: () => send({}) }, parts);
  const element = dialog({ "aria-label": title, onclose: () => element.remove() }, content);

  function showWhether(isStoring) {
    inputs.disabled = confirm.disabled = isStoring;
    if (aside) aside.disabled = isStoring;
    fill(cancel, isStoring ? "Close" : "Cancel");
    fill(status, isStoring && CANNOT_BE_STOPPED);
  }

  async function send(consent) {
    const focused = document.activeElement;
    clearProblems(content);
    showWhether(true);
    try {
      const { text, warnings, goTo } = await store(consent);
      if (goTo && element.open) location.hash = goTo;
      element.close();
      notify(text, warnings);
    } catch (error) {
      if (!element.open) return notifyOfFailure(`${title}: ${error.message}`);
      showWhether(false);
      (focused.isConnected ? focused : confirm).focus();
      showProblem(content, error, problem, remedyButtons(error, content, { resend: send, consent, setters }));
    }
  }

  if (signal.aborted) return element;
  signal.addEventListener("abort", () => element.close());
  document.body.append(element);
  element.showModal();
  return element;
}

// The remedies of a refusal or a warning, as buttons.
//
// A remedy's value goes into the form's field of that name, where the user sees it. One that has no field, such as
// `force`, is a *consent*. It is handed to `resend` and kept nowhere here, so it cannot pass to another input.

/**
 * `resend(consent)` sends the form again, and `consent` is what the refused request had. A form that reloads on every
 * edit needs neither. `setters` maps a parameter that is no single box to a function that shows it, and sets its value.
 */
export function remedyButtons({ remedies = [] }, form, { resend, consent = {}, setters = {} } = {}) {
  function offer({ parameter, value = null, does }) {
    const [control, setter] = [controlNamed(form, parameter), setters[parameter]];
    const text = does[0].toUpperCase() + does.slice(1);
    const made = (onclick, ...label) => button({ type: "button", onclick }, label);

    function goToField() {
      if (setter) return setter(value);
      unfold(control);
      (control.querySelector("input") ?? control).focus();
    }

    function enter() {
      goToField();
      if (!setter) control.value = value;
      (control ?? form).dispatchEvent(new Event("input", { bubbles: true }));
      resend?.({}); // this is another input, so an earlier consent does not hold for it
    }

    if (value === null) return (control || setter) && made(goToField, `${text}…`);
    if (!setter && !control?.matches("input, select")) {
      return resend && made(() => resend({ ...consent, [parameter]: value }), text);
    }
    // A menu's value is a code word, but any other may be a guess that the user has to check.
    const shown = !control?.matches("select") && valueText(value);
    return made(enter, text, shown && !text.endsWith(shown) ? [" ", code(shown)] : null);
  }

  const buttons = remedies.map(offer).filter(Boolean);
  if (!buttons.length) return null;
  const element = span({ class: "remedies" }, buttons);
  // They answer the input that was sent, and not what it is edited to.
  form.addEventListener("input", () => element.remove(), { once: true });
  return element;
}

function valueText(value) {
  const pair = ([name, number]) => `${name}: ${Number(number.toPrecision(6))}`;
  return value.constructor === Object ? Object.entries(value).map(pair).join(", ") : String(value);
}
