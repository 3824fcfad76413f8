// What the server says of a large move, and the user's consent to one.

import { Problem } from "../server/api.js";
import { group, tickBox } from "./fields.js";

export const isLargeMove = ({ code, parameter, detail }) =>
  code === "implausible_move" && parameter === "force" && detail.includes("`max_move`");

/** The finding alone. The remedies that follow it are for programs. */
export const finding = ({ detail }) => detail.replace(/(?<=\.) (If |They look like closes).*/, "");

/** A box that appears when `ask` is given the refusal of a large move. `ask` throws every problem on. */
export function largeMoveConsent() {
  const tick = tickBox("The move is real");
  const element = group("", "force", tick);
  element.hidden = true;

  function askAbout(detail) {
    element.hidden = false;
    throw new Problem({ parameter: "force", detail: `${detail} Check the value.` });
  }

  function ask(problem) {
    if (!isLargeMove(problem)) throw problem;
    askAbout(finding(problem));
  }

  /** Consent holds for the values that were refused, and not for the next slip. */
  function withdraw() {
    tick.firstChild.checked = false;
  }

  return { element, ask, askAbout, withdraw, isGiven: () => tick.firstChild.checked };
}
