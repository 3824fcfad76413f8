// Calls houp's public API. Paths are relative, so the dashboard also works behind a proxy's prefix.

import { askForKey, currentKey } from "./key.js";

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
