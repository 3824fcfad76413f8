// A panel that is worked out when the user asks, and never changes under their eyes.

import { clearProblems, placeProblem } from "../forms/fields.js";
import { panel } from "./panel.js";

/** Submitting the first of `forms` runs `ask(signal)`. An edit to them or the portfolio marks the answer. */
export function question(view, forms, ask, page) {
  const answer = panel(view);
  let attempt = null;
  let askedAt = null;

  const version = () => `${page.portfolio.revision} ${page.portfolio.changed_at}`;

  function outdate(reason) {
    attempt?.abort();
    answer.outdate(reason);
  }

  async function submit(event) {
    event.preventDefault();
    attempt?.abort();
    attempt = new AbortController();
    const wanted = AbortSignal.any([page.signal, attempt.signal]);
    const asked = version();
    askedAt = null;
    for (const form of forms) clearProblems(form);
    answer.expire();
    try {
      const data = await ask(wanted);
      if (wanted.aborted) return;
      await answer.show(data);
      askedAt = asked;
      update();
      answer.element.scrollIntoView({ block: "nearest" });
    } catch (problem) {
      if (wanted.aborted) return;
      const control = forms.map((form) => placeProblem(form, problem)).find(Boolean);
      answer.outdate(!control && problem.message);
      (control ?? answer.element).scrollIntoView({ block: "nearest" });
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

  forms[0].addEventListener("submit", submit);
  for (const form of forms) form.addEventListener("input", () => attempt && outdate());
  return { element: answer.element, update, loader };
}
