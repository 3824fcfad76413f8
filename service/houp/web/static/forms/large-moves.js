// What the server says of a large move, and the user's consent to one.

import { Problem } from "../server/api.js";
import { group, tickBox } from "./fields.js";

const MOVE = /(?:but|inverse:|;) (.{1,64}?)'s on (\d{4}-\d\d-\d\d)\S* is ([\d.e+-]*\d)/g;

export const isLargeMove = ({ code, parameter, detail }) =>
  code === "implausible_move" && parameter === "force" && detail.includes("`max_move`");

/** The finding alone. The remedies that follow it are for programs. */
export const finding = ({ detail }) => detail.replace(/ (If .* split, |They look like closes).*/, "");

/** The dated moves that a refusal or a warning names. */
export const movesIn = ({ detail }) =>
  [...detail.matchAll(MOVE)].map(([, asset, day, relative]) => ({ asset, day, relative: Number(relative) }));

/** A box that appears when `ask` is given the refusal of a large move. `ask` throws every problem on. */
export function largeMoveConsent() {
  const tick = tickBox("The move is real");
  const element = group("", "force", tick);
  element.hidden = true;

  function ask(problem) {
    if (!isLargeMove(problem)) throw problem;
    element.hidden = false;
    throw new Problem({ parameter: "force", detail: `${finding(problem)} Check the value.` });
  }

  return { element, ask, isGiven: () => tick.firstChild.checked };
}
