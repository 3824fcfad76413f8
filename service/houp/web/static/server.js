// Calls houp's public API. Paths are relative, so the dashboard also works behind a proxy's prefix.

import { fill } from "./dom.js";
import { words } from "./parts.js";
import { pause } from "./timing.js";

const READ_SECONDS = 10;

/** An error as the API gives it. `parameter` names the input at fault, or that of the first remedy. */
export class Problem extends Error {
  constructor({ code, detail, remedies = [], parameter = remedies[0]?.parameter, files, isLate = false }) {
    super(detail);
    Object.assign(this, { code, detail, remedies, parameter, files, isLate });
  }

  /** The server's own answer never came, so a write may or may not have been stored. */
  get isLost() {
    return ["unavailable", "error"].includes(this.code);
  }

  /** The same request may do better next time. */
  get isPassing() {
    return this.isLost || this.code === "busy";
  }
}

export const portfolioPath = (name) => `v1/portfolios/${encodeURIComponent(name)}`;

/** A date as it is, and a step as `step:2024`, which cannot be taken for a year. */
export const whenText = (when) => (typeof when === "number" ? `step:${when}` : when);

export const dayPath = ({ path }, when) => `${path}/observations/${encodeURIComponent(whenText(when))}`;

/** A read has a time limit, so that one which hangs is noticed. */
export async function get(path, query, options) {
  return (await send(path, query, { seconds: READ_SECONDS, ...options })).body;
}

export async function listPortfolios(options) {
  const portfolios = [];
  for (let page; page?.next !== null; ) {
    page = await get("v1/portfolios", { cursor: portfolios.at(-1)?.name }, options);
    portfolios.push(...page.items);
  }
  return portfolios;
}

export async function backfill(name, files, options, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  return (await send(`${portfolioPath(name)}/backfill`, options, { method: "POST", body, signal })).body;
}

export const sendJson = (method, path, json, signal) => send(path, {}, { method, body: JSON.stringify(json), signal });

/** Gives `{ status, body, etag }`, or throws a Problem. Waits for a key where one is needed. */
export async function send(path, query, options) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const url = `${path}?${new URLSearchParams(given)}`;
  for (;;) {
    const key = currentKey();
    const answer = await exchange(url, key, options);
    const { status, body } = answer;
    if (status < 400) return answer;
    const needsKey = status === 401 || (status === 403 && key);
    if (!needsKey) throw new Problem(body);
    const hasNewKey = key !== currentKey() || (await askForKey(key ? body.detail : "", { isOptional: status === 403 }));
    if (!hasNewKey) throw new Problem(body);
  }
}

async function exchange(url, key, { headers, signal, seconds, ...options }) {
  const late = new AbortController();
  const timer = seconds && setTimeout(() => late.abort(), 1000 * seconds);
  try {
    const response = await fetch(url, {
      ...options,
      cache: "no-store",
      headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) },
      signal: signal ? AbortSignal.any([signal, late.signal]) : late.signal,
    });
    return { status: response.status, body: await bodyOf(response), etag: response.headers.get("ETag") };
  } catch {
    const isLate = late.signal.aborted;
    const detail = isLate ? "The server did not answer in time." : "The server cannot be reached.";
    throw new Problem({ code: "unavailable", detail, isLate });
  } finally {
    clearTimeout(timer);
  }
}

async function bodyOf(response) {
  const { ok, status, headers } = response;
  const type = headers.get("Content-Type") ?? "";
  if (status === 204 || status === 304) return null;
  if (ok && type.startsWith("text/csv")) return response.blob();
  if (ok || type === "application/problem+json") return response.json();
  if (status === 413) return { code: "too_large", detail: "A proxy refused this as too large. Raise its limit." };
  return { code: "unavailable", detail: `A proxy answered with ${status} in the server's place.` };
}

// Writes. None is broken off when the user leaves its page, since that would not stop the server from storing it.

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

// The bearer key: asked for when the server wants one, and kept for as long as the tab.

const STORED_AS = "houp-key";

const [dialog, input, problem, decline, forget] = ["key-dialog", "key", "key-problem", "decline-key", "forget-key"].map(
  (id) => document.getElementById(id),
);

let waiting = [];

const currentKey = () => sessionStorage.getItem(STORED_AS);

/** Covers the page, which keeps its state. Gives whether a key was entered. */
function askForKey(complaint, { isOptional }) {
  fill(problem, words(complaint));
  decline.hidden = !isOptional;
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => waiting.push(resolve));
}

export function stopAskingForKey(isEntered = false) {
  for (const resume of waiting) resume(isEntered);
  waiting = [];
  dialog.close();
  input.value = "";
  forget.hidden = !currentKey();
}

dialog.addEventListener("submit", () => {
  sessionStorage.setItem(STORED_AS, input.value.trim());
  stopAskingForKey(true);
});
dialog.addEventListener("cancel", (event) => decline.hidden && event.preventDefault());
dialog.addEventListener("close", () => dialog.open || stopAskingForKey());
decline.addEventListener("click", () => stopAskingForKey());

forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
});
