// Notices a portfolio's changes by long polls.

import { send } from "../server/api.js";
import { backOff, pause, untilVisible } from "../timing.js";

const WAIT_SECONDS = 10;
const GRACE_SECONDS = 5;

/**
 * Awaits `onAnswer(mayHaveChanged)` after each poll. That is true at the start, and after any time spent not listening.
 * Calls `onProblem` if a poll or `onAnswer` fails, and `onPause` when the tab is hidden.
 */
export async function watch(path, signal, { onAnswer, onProblem, onPause }) {
  let etag = null;
  let failures = 0;
  while (!signal.aborted) {
    // A browser has about six connections to a host for all its tabs, so a hidden tab holds none.
    const wanted = AbortSignal.any([signal, await untilVisible()]);
    const headers = etag ? { "If-None-Match": etag } : {};
    try {
      // The time limit ends a poll whose connection died in silence, as when a laptop sleeps.
      const options = { headers, signal: wanted, seconds: WAIT_SECONDS + GRACE_SECONDS };
      const answer = await send(`${path}/weights`, { wait: WAIT_SECONDS }, options);
      await onAnswer(answer.status !== 304);
      etag = answer.etag;
      failures = 0;
    } catch (problem) {
      etag = null;
      if (wanted.aborted) onPause();
      else {
        onProblem(problem);
        await pause(backOff(++failures));
      }
    }
  }
}
