// Calls houp's public API. Paths are relative, so the dashboard also works behind a proxy's prefix.

import { fill } from "./dom.js";
import { words } from "./parts.js";
import { pause, untilVisible } from "./timing.js";

const READ_SECONDS = 10;

/**
 * An error as the API gives it. `parameter` names the input at fault, or that of the first remedy.
 * One that the page finds by itself may have the `box` that is at fault instead.
 */
export class Problem extends Error {
  constructor({ code, detail, remedies = [], parameter = remedies[0]?.parameter, box, files, isLate = false }) {
    super(detail);
    Object.assign(this, { code, detail, remedies, parameter, box, files, isLate });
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

export const accountPath = (name) => `v1/accounts/${encodeURIComponent(name)}`;

/** A date as it is, and a step as `step:2024`, which cannot be taken for a year. */
export const whenText = (when) => (typeof when === "number" ? `step:${when}` : when);

export const dayPath = ({ path }, when) => `${path}/observations/${encodeURIComponent(whenText(when))}`;

/** A read has a time limit, so that one which hangs is noticed. */
export async function get(path, query, options) {
  return (await send(path, query, { seconds: READ_SECONDS, ...options })).body;
}

/** All the items of a list. `next` is followed by its query alone, since a proxy may have changed its host. */
export async function getAll(path, query, options) {
  const items = [];
  while (query) {
    const page = await get(path, query, options);
    items.push(...page.items);
    query = page.next && Object.fromEntries(new URL(page.next, location).searchParams);
  }
  return items;
}

export async function namesOf(kind, options) {
  return new Set((await getAll(`v1/${kind}`, {}, options)).map(({ name }) => name));
}

/** For `catch`: what is not there becomes null. */
export function nullIfAbsent(problem) {
  if (problem.code !== "not_found") throw problem;
  return null;
}

export async function backfill(name, files, options, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  return (await send(`${portfolioPath(name)}/backfill`, options, { method: "POST", body, signal })).body;
}

export function sendJson(method, path, json, { query = {}, ...options } = {}) {
  return send(path, query, { method, body: JSON.stringify(json), ...options });
}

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
let onWritten = () => {};
addEventListener("beforeunload", (event) => underWay && event.preventDefault());

/** Runs `task`, and meanwhile has the browser ask before the tab is closed. */
export async function seenThrough(task) {
  underWay += 1;
  try {
    return await task();
  } finally {
    underWay -= 1;
    onWritten();
  }
}

const POLL_SECONDS = 10;

/** Runs `task(isAfterWrite)` every few seconds while the tab is visible, and at once after each of its writes. */
export async function poll(task, signal, onHidden) {
  for (let isAfterWrite = false; !signal.aborted; ) {
    const written = new Promise((resolve) => (onWritten = () => resolve(true)));
    await task(isAfterWrite);
    isAfterWrite = await Promise.race([written, pause(POLL_SECONDS)]);
    if (document.hidden) onHidden();
    await untilVisible();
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

export async function change(method, path, json, query) {
  return (await repeatable(() => sendJson(method, path, json, { query }))).body;
}

export const takenName = (name) =>
  new Problem({ code: "conflict", parameter: "name", detail: `${name} exists already. Choose another name.` });

/** The server would refuse these too, but some would change the request's path first. */
export function checkName(name) {
  if (/^[a-z0-9][\w.-]{0,63}$/i.test(name)) return;
  const rule = "A name is up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit";
  throw new Problem({ parameter: "name", detail: name ? `${rule}. “${name}” is not.` : "Give it a name." });
}

/** Asked just before a name is used. Otherwise, after a lost answer, another's portfolio could pass for the new one. */
export async function checkFree(kind, name) {
  if ((await namesOf(kind)).has(name)) throw takenName(name);
}

/** Makes one of the `kind` "portfolios" or "accounts", and refuses a name that is taken. */
export async function create(kind, name, settings) {
  checkName(name);
  await checkFree(kind, name);
  return repeatable(async (isRepeat) => {
    const { status, body } = await sendJson("PUT", `v1/${kind}/${name}`, settings).catch((problem) => {
      throw problem.code === "conflict" ? takenName(name) : problem;
    });
    if (status !== 201 && !isRepeat) throw takenName(name);
    return body;
  });
}

// The bearer key: asked for when the server wants one, and kept for as long as the tab.

const STORED_AS = "houp-key";

const KEY_PARTS = ["key-dialog", "key", "key-problem", "decline-key", "forget-key"];
const [keyDialog, keyBox, keyProblem, decline, forget] = KEY_PARTS.map((id) => document.getElementById(id));

let waiting = [];

const currentKey = () => sessionStorage.getItem(STORED_AS);

/** Covers the page, which keeps its state. Gives whether a key was entered. */
function askForKey(complaint, { isOptional }) {
  fill(keyProblem, words(complaint));
  decline.hidden = !isOptional;
  if (!keyDialog.open) keyDialog.showModal();
  return new Promise((resolve) => waiting.push(resolve));
}

export function stopAskingForKey(isEntered = false) {
  for (const resume of waiting) resume(isEntered);
  waiting = [];
  keyDialog.close();
  keyBox.value = "";
  forget.hidden = !currentKey();
}

// A key is tried before it is kept, so that a typo does not take the place of a read key that works.
keyDialog.addEventListener("submit", async () => {
  const key = keyBox.value.trim();
  const { status, body } = await exchange("v1/strategies", key, { seconds: READ_SECONDS }).catch((body) => ({ body }));
  if (status !== 200) return fill(keyProblem, words(body.detail));
  sessionStorage.setItem(STORED_AS, key);
  stopAskingForKey(true);
});
keyDialog.addEventListener("cancel", (event) => decline.hidden && event.preventDefault());
keyDialog.addEventListener("close", () => keyDialog.open || stopAskingForKey());
decline.addEventListener("click", () => stopAskingForKey());

forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
});
