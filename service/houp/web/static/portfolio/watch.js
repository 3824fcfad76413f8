// Notices a portfolio's changes by long polls.

import { send } from "../api.js";
import { pause, untilVisible } from "../timing.js";

const WAIT_SECONDS = 25;
const LONGEST_PAUSE_SECONDS = 5;

/**
 * Awaits `onChange` at the start, after each change and on recovering from a problem.
 * Calls `onStatus` after each poll, with its problem or null.
 */
export async function watch(path, signal, { onChange, onStatus }) {
  let etag = null;
  let failures = 0;
  while (!signal.aborted) {
    // A browser has about six connections to a host for all its tabs, so a hidden tab holds none.
    const wanted = AbortSignal.any([signal, await untilVisible()]);
    const headers = etag ? { "If-None-Match": etag } : {};
    try {
      // The time limit ends a poll whose connection died in silence, as when a laptop sleeps.
      const options = { headers, signal: wanted, seconds: 2 * WAIT_SECONDS };
      const answer = await send(`${path}/weights`, { wait: WAIT_SECONDS }, options);
      if (answer.body) await onChange();
      etag = answer.etag;
      failures = 0;
      onStatus(null);
    } catch (problem) {
      if (wanted.aborted) continue;
      etag = null;
      onStatus(problem);
      await pause(Math.min(0.5 * 2 ** failures++, LONGEST_PAUSE_SECONDS));
    }
  }
}
