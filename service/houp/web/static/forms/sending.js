// What sends the user's requests: a form in a dialog, the buttons of remedies, and downloads.

import { fill, tags } from "../dom.js";
import { isEmpty } from "../format.js";
import { actionButton, notify, notifyOfFailure, plainButton, problemLine, warningList } from "../parts.js";
import { CANNOT_BE_STOPPED, change, nullIfAbsent, Problem, send } from "../server.js";
import { announceEdit, clearProblems, controlNamed, editsOf, field } from "./fields.js";
import { inputOf, showProblem, textBox, unfold } from "./fields.js";

const { a, button, code, dialog, div, fieldset, footer, form, h2, p, span } = tags;

/**
 * `store(consent)` makes the write, and gives `{ text, warnings, goTo, outcome }`: what to say, and perhaps an address
 * to go to or something to show in the form's place. `aside` is the text and the action of a button that leaves this
 * dialog for another. `setters` go to `remedyButtons`. Gives the dialog, which `signal` closes.
 */
export function openDialog({ title, intro, fields, verb, isDestructive, aside, setters, store }, signal) {
  if (signal.aborted || document.querySelector("dialog[open]")) return null; // as after a double click
  const status = p({ class: "hint", role: "status" });
  const problem = problemLine();
  const cancel = button({ type: "button", onclick: () => element.close() }, "Cancel");
  const confirm = button({ class: isDestructive ? "danger" : "primary" }, verb);
  const inputs = fieldset({ class: "stack" }, fields);
  const heading = div(h2(title), p({ class: "muted" }, intro));
  const other = aside && plainButton(aside[0], leave);
  const parts = [heading, fields && inputs, problem, status, footer(other, cancel, confirm)];
  const content = form({ class: "stack", novalidate: true, onsubmit: () => send({}) }, parts);
  const element = dialog({ "aria-label": title, onclose: () => element.remove() }, content);

  function leave() {
    element.close();
    aside[1]();
  }

  function showOutcome(text, warnings, outcome) {
    const done = button({ class: "primary" }, "Done");
    const shown = [h2(text), warningList(warnings), outcome, footer(done)];
    fill(element, form({ class: "stack", onsubmit: () => element.close() }, shown));
    done.focus();
  }

  function showWhether(isStoring) {
    inputs.disabled = confirm.disabled = isStoring;
    if (other) other.disabled = isStoring;
    fill(cancel, isStoring ? "Close" : "Cancel");
    fill(status, isStoring && CANNOT_BE_STOPPED);
  }

  async function send(consent) {
    const focused = document.activeElement;
    clearProblems(content);
    showWhether(true);
    try {
      const { text, warnings, goTo, outcome } = await store(consent);
      if (outcome && element.open) return showOutcome(text, warnings, outcome);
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

  signal.addEventListener("abort", () => element.close());
  document.body.append(element);
  element.showModal();
  return element;
}

/** A `store` for settings. It sends only those that were edited, so that another's change to the rest is not undone. */
export function saving(path, read) {
  const edits = editsOf(read);
  return async () => {
    if (isEmpty(edits())) return { text: "Nothing was changed." };
    const { warnings } = await change("PATCH", path, edits());
    return { text: "The settings are saved.", warnings };
  };
}

/** Deletes a portfolio or an account, once its name is typed. `loss` says what goes with it. */
export function openDeletion({ name, path, signal }, loss) {
  const box = textBox("confirmation");

  async function store() {
    if (box.value.trim() !== name) throw new Problem({ box, detail: `Type ${name} to go on.` });
    await change("DELETE", path).catch(nullIfAbsent);
    return { text: `${name} is deleted.`, goTo: "#/" };
  }

  const intro = `This deletes ${loss}, and cannot be undone.`;
  const fields = field("Type its name to confirm", box);
  openDialog({ title: `Delete ${name}?`, intro, fields, verb: "Delete for good", isDestructive: true, store }, signal);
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
      inputOf(control).focus();
    }

    function enter() {
      goToField();
      if (!setter) control.value = control.dataset.remedy = value;
      announceEdit(control ?? form);
    }

    function enterAndSend() {
      enter();
      resend?.({}); // this is another input, so an earlier consent does not hold for it
    }

    if (value === null) return (control || setter) && made(goToField, `${text}…`);
    if (!setter && !control?.matches("input, select")) {
      return resend && made(() => resend({ ...consent, [parameter]: value }), text);
    }
    // A menu's value is a code word, but any other may be a guess that the user has to check.
    const shown = !control?.matches("select") && valueText(value);
    const accept = made(enterAndSend, text, shown && !text.endsWith(shown) ? [" ", code(shown)] : null);
    return [accept, parameter === "splits" && shown && made(enter, "Give another ratio…")];
  }

  const buttons = remedies.flatMap(offer).filter(Boolean);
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

// Downloads

const DOWNLOAD_SECONDS = 300;

/** Saves a list as CSV. It is fetched, since a plain link could not carry the key. */
export function downloadButton({ name, path }, route, title) {
  async function download() {
    const { body } = await send(`${path}/${route}`, { format: "csv" }, { seconds: DOWNLOAD_SECONDS });
    const href = URL.createObjectURL(body);
    a({ href, download: `${name}-${route}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  return actionButton("Download", download, { "aria-label": `Download ${title}` });
}
