// A panel that is worked out when the user asks, and never changes under their eyes.

import { clearProblems, controlNamed, placeProblem } from "../forms/fields.js";
import { remedyButtons } from "../forms/remedies.js";
import { panel } from "./panel.js";

/** Submitting the first of `forms` runs `ask(signal, consent)`. An edit to them or the portfolio marks the answer. */
export function question(view, forms, ask, page) {
  const answer = panel(view);
  let attempt = null;
  let askedAt = null;

  const version = () => `${page.portfolio.revision} ${page.portfolio.changed_at}`;

  function outdate(reason) {
    attempt?.abort();
    answer.outdate(reason);
  }

  async function send(consent) {
    attempt?.abort();
    attempt = new AbortController();
    const wanted = AbortSignal.any([page.signal, attempt.signal]);
    const asked = version();
    askedAt = null;
    for (const form of forms) clearProblems(form);
    answer.expire();
    try {
      const data = await ask(wanted, consent);
      if (wanted.aborted) return;
      await answer.show(data);
      askedAt = asked;
      update();
      answer.element.scrollIntoView({ block: "nearest" });
    } catch (problem) {
      if (wanted.aborted) return;
      const form = forms.find((each) => controlNamed(each, problem.parameter)) ?? forms[0];
      const buttons = remedyButtons(problem, form, { resend: send, consent });
      const place = placeProblem(form, problem, buttons);
      answer.outdate(!place && problem.message, buttons);
      (place ?? answer.element).scrollIntoView({ block: "nearest" });
    }
  }

  function update() {
    if (askedAt && askedAt !== version()) outdate("The portfolio has changed since this was worked out. Ask again.");
  }

  // To the page this is one more loader, which loads nothing by itself.
  const loader = {
    expire() {},
    outdate: () => askedAt && outdate("The server was out of reach, so the portfolio may have changed. Ask again."),
  };

  forms[0].addEventListener("submit", () => send({}));
  for (const form of forms) form.addEventListener("input", () => attempt && outdate());
  return { element: answer.element, update, loader };
}
