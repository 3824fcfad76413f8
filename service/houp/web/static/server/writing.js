// Writes. None is broken off when the user leaves its page, since that would not stop the server from storing it.

import { pause } from "../timing.js";
import { Problem, portfolioPath, sendJson } from "./api.js";

export const CANNOT_BE_STOPPED = "Storing… This cannot be cancelled, and goes on if you leave.";

let underWay = 0;
addEventListener("beforeunload", (event) => underWay && event.preventDefault());

/** Runs `task`, and meanwhile has the browser ask before the tab is closed. */
export async function seenThrough(task) {
  underWay += 1;
  try {
    return await task();
  } finally {
    underWay -= 1;
  }
}

/** A write that is safe to repeat. If its answer is lost, `attempt` is called again, with true. */
export function repeatable(attempt) {
  return seenThrough(async () => {
    try {
      return await attempt(false);
    } catch (problem) {
      if (!problem.isLost) throw problem;
    }
    await pause(1);
    return attempt(true).catch((problem) => {
      const detail = `${problem.detail} So this may or may not have been stored. It is safe to try again.`;
      throw problem.isPassing ? new Problem({ code: "unavailable", detail }) : problem;
    });
  });
}

export const change = async (method, path, json) => (await repeatable(() => sendJson(method, path, json))).body;

export const takenName = (name) =>
  new Problem({ code: "conflict", parameter: "name", detail: `${name} exists already. Choose another name.` });

/** The server would refuse these too, but some would change the request's path first. */
export function checkName(name) {
  if (/^[a-z0-9][\w.-]{0,63}$/i.test(name)) return;
  const rule = "A name is up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit";
  throw new Problem({ parameter: "name", detail: name ? `${rule}. “${name}” is not.` : "Give it a name." });
}

/** Makes an empty portfolio or a copy, and refuses a name that is taken. */
export function createPortfolio(name, settings) {
  checkName(name);
  return repeatable(async (isRepeat) => {
    const { status, body } = await sendJson("PUT", portfolioPath(name), settings).catch((problem) => {
      throw problem.code === "conflict" ? takenName(name) : problem;
    });
    if (status !== 201 && !isRepeat) throw takenName(name);
    return body;
  });
}
