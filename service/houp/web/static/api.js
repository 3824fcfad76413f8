// Calls houp's public API. Paths are relative, so the dashboard also works behind a proxy's prefix.

import { askForKey, currentKey } from "./key.js";

/** An error as the API gives it. `parameter` names the option that settles it. */
export class Problem extends Error {
  constructor({ code, detail, parameter }) {
    super(detail);
    Object.assign(this, { code, detail, parameter });
  }
}

export const portfolioPath = (name) => `v1/portfolios/${encodeURIComponent(name)}`;

export async function get(path, query, signal) {
  return (await send(path, query, { signal })).body;
}

export async function listPortfolios(signal) {
  const portfolios = [];
  for (let page; page?.next !== null; ) {
    page = await get("v1/portfolios", { cursor: portfolios.at(-1)?.name }, signal);
    portfolios.push(...page.items);
  }
  return portfolios;
}

export async function backfill(name, files, options, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  return (await send(`${portfolioPath(name)}/backfill`, options, { method: "POST", body, signal })).body;
}

/** Gives `{ body, etag }`, with a null body for 304, or throws a Problem. Waits for a key where one is needed. */
export async function send(path, query, options) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const url = `${path}?${new URLSearchParams(given)}`;
  for (;;) {
    const key = currentKey();
    const { status, body, etag } = await exchange(url, key, options);
    if (status < 400) return { body, etag };
    const needsKey = status === 401 || (status === 403 && key);
    if (!needsKey) throw new Problem(body);
    if (key === currentKey()) await askForKey(key ? body.detail : "");
  }
}

async function exchange(url, key, { headers, signal, seconds, ...options }) {
  try {
    const response = await fetch(url, {
      ...options,
      cache: "no-store",
      headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) },
      signal: seconds ? AbortSignal.any([signal, AbortSignal.timeout(1000 * seconds)]) : signal,
    });
    return { status: response.status, body: await bodyOf(response), etag: response.headers.get("ETag") };
  } catch {
    throw new Problem({ code: "unavailable", detail: "The server cannot be reached." });
  }
}

async function bodyOf(response) {
  if (response.status === 304) return null;
  if (response.ok || response.headers.get("Content-Type") === "application/problem+json") return response.json();
  return { code: "unavailable", detail: `A proxy answered with ${response.status} in the server's place.` };
}
