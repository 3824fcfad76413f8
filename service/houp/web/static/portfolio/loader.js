// Keeps some panels current. Each loader works alone, so that a slow or failed one holds up no other.

import { backOff, oneAtATime } from "../timing.js";

const REFUSED = "This does not follow the controls until their error is mended.";

/**
 * `load({ signal, seconds })` gives the data of all `panels`. Its time limit doubles whenever it runs out, so that work
 * which is only slow still ends. `placeProblem` may show a refusal beside the control that settles it.
 */
export function loader(panels, load, { signal, seconds, placeProblem }) {
  let attempt = new AbortController();
  let changes = 0;
  let failures = 0;
  let retry;

  const run = oneAtATime(async () => {
    if (signal.aborted) return;
    attempt = new AbortController();
    const [wanted, changesBefore] = [AbortSignal.any([signal, attempt.signal]), changes];
    try {
      const data = await load({ signal: wanted, seconds });
      failures = 0;
      if (!wanted.aborted) for (const panel of panels) panel.show(data, changes === changesBefore);
    } catch (problem) {
      if (!wanted.aborted) fail(problem);
    }
  });

  function fail(problem) {
    if (problem.isLate) seconds *= 2;
    if (problem.isPassing) retry = setTimeout(refresh, 1000 * backOff(++failures));
    const reason = placeProblem?.(problem) ? REFUSED : problem.message;
    for (const panel of panels) panel.outdate(problem.isPassing ? `${reason} Trying again…` : reason);
  }

  /** The portfolio may have changed. */
  function expire() {
    changes += 1;
    for (const panel of panels) panel.expire();
  }

  /** The server is out of reach. */
  function outdate() {
    changes += 1;
    for (const panel of panels) panel.outdate();
  }

  /** Loads again, after any load that is under way, so that a fast feed cannot keep every load from ending. */
  function refresh() {
    clearTimeout(retry);
    expire();
    run();
  }

  /** Loads again at once, since the user wants something else. */
  function restart() {
    attempt.abort();
    refresh();
  }

  return { expire, outdate, refresh, restart };
}
