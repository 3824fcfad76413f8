// A form in a dialog, which makes one write.

import { fill, tags } from "../dom.js";
import { notify, notifyOfFailure } from "../notices.js";
import { CANNOT_BE_STOPPED } from "../server/writing.js";
import { clearProblems, showProblem } from "./fields.js";
import { remedyButtons } from "./remedies.js";

const { button, dialog, div, fieldset, footer, form, h2, p } = tags;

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
