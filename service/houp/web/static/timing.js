// When things run.

const TYPING_PAUSE = 350;

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

/** Seconds to wait after this many failures in a row. */
export const backOff = (failures) => Math.min(0.25 * 2 ** failures, 5);

/** Runs `task` once the calls stop coming. */
export function afterTyping(task) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(task, TYPING_PAUSE);
  };
}

/** Calls made while `task` runs become one more run, so slow work neither piles up nor ends on old data. */
export function oneAtATime(task) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await task();
      }
    } finally {
      isRunning = false;
    }
  };
}

let showing = new AbortController();
document.addEventListener("visibilitychange", () => {
  showing.abort();
  showing = new AbortController();
});

/** Waits until the tab is visible, and gives a signal that aborts when it no longer is. */
export async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
  return showing.signal;
}
