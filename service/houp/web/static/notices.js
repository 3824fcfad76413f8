// Says how a write ended, on whichever page the user has reached by then.

import { tags } from "./dom.js";
import { plainButton, warningList, words } from "./parts.js";

const { div, p } = tags;

const SECONDS_SHOWN = 6;

function add(kind, text, warnings) {
  const dismiss = plainButton("Dismiss", () => notice.remove());
  const notice = div({ class: `card notice ${kind}` }, p(words(text)), dismiss, warningList(warnings));
  document.getElementById("notices").append(notice);
  return notice;
}

/** Good news goes by itself, unless it has warnings. */
export function notify(text, warnings = []) {
  const notice = add("", text, warnings);
  if (!warnings.length) setTimeout(() => notice.remove(), 1000 * SECONDS_SHOWN);
}

export const notifyOfFailure = (text) => add("failure", text, []);
