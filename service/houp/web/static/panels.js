// Cards of figures, and how they are kept current.

import { fill, tags } from "./dom.js";
import { clearProblems, controlAtFault, placeProblem } from "./forms/fields.js";
import { remedyButtons } from "./forms/sending.js";
import { card, plainButton, problemLine, words } from "./parts.js";
import { send } from "./server.js";
import { backOff, oneAtATime, pause, untilVisible } from "./timing.js";

const { div, span } = tags;

const MARKS = { updating: "Updating…", outdated: "Out of date" };

/**
 * `view` is `{ title, element, show }`, and `show(data)` draws and gives a caption.
 * A view that waits to be asked has an `invitation`, which is its caption until then.
 */
export function panel(view) {
  let hasFigures = false;
  let doubts = 0;
  const caption = span(view.invitation ?? "Loading…");
  const mark = span({ class: "badge mark" });
  const problem = problemLine();
  const content = div({ class: "content", hidden: Boolean(view.invitation) }, view.element);
  const element = card(view.title, caption, mark, problem, content);
  element.classList.add("panel");

  function enter(state) {
    element.dataset.state = state;
    element.ariaBusy = state === "updating";
    fill(mark, hasFigures && MARKS[state]);
  }

  /** Newer figures are on their way. */
  function expire() {
    doubts += 1;
    if (!hasFigures) fill(caption, "Loading…");
    enter(element.dataset.state === "outdated" ? "outdated" : "updating");
  }

  /** The user has asked for newer figures, so what was wrong with the old ones no longer counts. */
  function begin() {
    fill(problem);
    enter("updating");
    expire();
  }

  /** The figures are old, and newer ones have not come. `reason` and its `buttons` are optional. */
  function outdate(reason, buttons) {
    doubts += 1;
    fail(reason, buttons);
  }

  function fail(reason, buttons) {
    enter("outdated");
    fill(problem, reason && [words(reason), buttons]);
    content.hidden = !hasFigures;
    if (!hasFigures) fill(caption, view.invitation ?? "Not loaded.");
  }

  /** Draws `data`. The mark goes only if it `isCurrent`, and stays so until the drawing is done. */
  async function show(data, isCurrent = true) {
    const doubtsBefore = doubts;
    const isStillCurrent = () => isCurrent && doubts === doubtsBefore;
    try {
      content.hidden = false;
      fill(caption, await view.show(data));
      hasFigures = true;
      fill(problem);
      enter(isStillCurrent() ? "current" : element.dataset.state);
    } catch (error) {
      fail(error.message, [" ", plainButton("Try again", () => show(data, isStillCurrent()))]);
    }
  }

  return { element, begin, expire, outdate, show };
}

// Keeps some panels current. Each loader works alone, so that a slow or failed one holds up no other.

const REFUSED = "This does not follow the controls until their error is mended.";

/**
 * `load({ signal, seconds })` gives the data of all `panels`. Its time limit doubles whenever it runs out, so that work
 * which is only slow still ends. `placeProblem` may show a refusal beside the control that settles it.
 */
export function loader(panels, load, { signal, seconds, placeProblem }) {
  let attempt = new AbortController();
  let changes = 0;
  let failures = 0;
  let retry;

  const run = oneAtATime(async () => {
    if (signal.aborted) return;
    attempt = new AbortController();
    const [wanted, changesBefore] = [AbortSignal.any([signal, attempt.signal]), changes];
    try {
      const data = await load({ signal: wanted, seconds });
      failures = 0;
      if (!wanted.aborted) for (const panel of panels) panel.show(data, changes === changesBefore);
    } catch (problem) {
      if (!wanted.aborted) fail(problem);
    }
  });

  function fail(problem) {
    if (problem.isLate) seconds *= 2;
    if (problem.isPassing) retry = setTimeout(refresh, 1000 * backOff(++failures));
    const reason = placeProblem?.(problem) ? REFUSED : problem.message;
    for (const panel of panels) panel.outdate(problem.isPassing ? `${reason} Trying again…` : reason);
  }

  /** The portfolio may have changed. */
  function expire() {
    changes += 1;
    for (const panel of panels) panel.expire();
  }

  /** The server is out of reach. */
  function outdate() {
    changes += 1;
    for (const panel of panels) panel.outdate();
  }

  /** Loads again, after any load that is under way, so that a fast feed cannot keep every load from ending. */
  function refresh() {
    clearTimeout(retry);
    expire();
    run();
  }

  /** Loads again at once, since the user wants something else. */
  function restart() {
    attempt.abort();
    refresh();
  }

  return { expire, outdate, refresh, restart };
}

// A panel that is worked out when the user asks, and never changes under their eyes.

const QUESTION_SECONDS = 60;

/**
 * Submitting the first of `forms` runs `ask({ signal, seconds }, consent)`. An edit to them, or another
 * `page.version`, marks the answer. The time limit doubles whenever it runs out, as a loader's does.
 */
export function question(view, forms, ask, page) {
  const answer = panel(view);
  let attempt = null;
  let askedAt = null;
  let seconds = QUESTION_SECONDS;

  function outdate(reason) {
    attempt?.abort();
    answer.outdate(reason);
  }

  /** An answer that the user did not ask for `isQuiet`: the page does not scroll to it. */
  async function send(consent, isQuiet) {
    attempt?.abort();
    attempt = new AbortController();
    const wanted = AbortSignal.any([page.signal, attempt.signal]);
    const asked = page.version;
    askedAt = null;
    for (const form of forms) clearProblems(form);
    answer.begin();
    try {
      const data = await ask({ signal: wanted, seconds }, consent);
      if (wanted.aborted) return;
      await answer.show(data);
      askedAt = asked;
      update();
      if (!isQuiet) answer.element.scrollIntoView({ block: "nearest" });
    } catch (problem) {
      if (wanted.aborted) return;
      const form = forms.find((each) => controlAtFault(each, problem)) ?? forms[0];
      const buttons = remedyButtons(problem, form, { resend: send, consent });
      const place = placeProblem(form, problem, buttons);
      const advice = problem.isLate ? ` Ask again to wait for ${(seconds *= 2) / 60} minutes.` : "";
      answer.outdate(!place && problem.message + advice, buttons);
      if (!isQuiet) (place ?? answer.element).scrollIntoView({ block: "nearest" });
    }
  }

  function update() {
    if (!askedAt || askedAt === page.version) return;
    outdate(`The ${page.noun} has changed since this was worked out. Ask again.`);
  }

  // To the page this is one more loader, which loads nothing by itself.
  const loader = {
    expire() {},
    outdate: () => askedAt && outdate(`The server was out of reach, so the ${page.noun} may have changed. Ask again.`),
  };

  forms[0].addEventListener("submit", () => send({}));
  for (const form of forms) form.addEventListener("input", () => attempt && outdate());
  return { element: answer.element, update, loader, askQuietly: () => send({}, true) };
}

// Notices a portfolio's changes by long polls.

const WAIT_SECONDS = 10;
const GRACE_SECONDS = 5;

/**
 * Awaits `onAnswer(mayHaveChanged)` after each poll. That is true at the start, and after any time spent not listening.
 * Calls `onProblem` if a poll or `onAnswer` fails, and `onPause` when the tab is hidden.
 */
export async function watch(path, signal, { onAnswer, onProblem, onPause }) {
  let etag = null;
  let failures = 0;
  while (!signal.aborted) {
    // A browser has about six connections to a host for all its tabs, so a hidden tab holds none.
    const wanted = AbortSignal.any([signal, await untilVisible()]);
    const headers = etag ? { "If-None-Match": etag } : {};
    try {
      // The time limit ends a poll whose connection died in silence, as when a laptop sleeps.
      const options = { headers, signal: wanted, seconds: WAIT_SECONDS + GRACE_SECONDS };
      const answer = await send(`${path}/weights`, { wait: WAIT_SECONDS }, options);
      await onAnswer(answer.status !== 304);
      etag = answer.etag;
      failures = 0;
    } catch (problem) {
      etag = null;
      if (wanted.aborted) onPause();
      else {
        onProblem(problem);
        await pause(backOff(++failures));
      }
    }
  }
}
