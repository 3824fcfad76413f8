// A card of figures, which says so whenever they may not be current.

import { fill, tags } from "../dom.js";
import { card, plainButton, words } from "../parts.js";

const { div, p, span } = tags;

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
  const problem = p({ class: "problem", role: "alert" });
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

  return { element, expire, outdate, show };
}
