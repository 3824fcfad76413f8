// Tries files and stores them, and finds out what became of them if the answer is late or lost.

import { counted, point } from "../format.js";
import { notify } from "../parts.js";
import { backfill, checkFree, get, portfolioPath, Problem, seenThrough, whenText } from "../server.js";
import { pause } from "../timing.js";

const SECONDS_BETWEEN_LOOKS = 3;
const LATER_LOOKS = 20;
const STORED_AFTER_ALL = { detail: "The answer was lost, but the files were stored." };
const OUTLOOK = "If they turn up within a minute, you will be told. Trying again adds no day twice.";

let uploads = 0;

/** Whether the portfolio holds what a dry run `expected`. Throws if the server cannot say. */
async function isStored(name, expected) {
  try {
    const found = await get(`${portfolioPath(name)}/weights`, { at: whenText(expected.step) });
    const agree = (first, second, keys) => keys.every((key) => Math.abs(first[key] - second[key]) < 1e-9);
    return (
      found.revision >= expected.revision &&
      found.as_of === expected.as_of &&
      agree(found, expected, ["log_wealth", "net_log_wealth"]) &&
      agree(found.weights, expected.weights, Object.keys(expected.weights))
    );
  } catch (problem) {
    if (problem.code === "not_found") return false;
    throw problem;
  }
}

/** Looks again and again while `goesOn()`, and gives whether the files were found stored. */
async function keepLooking(name, expected, goesOn) {
  for (let look = 0; ; look++) {
    await pause(SECONDS_BETWEEN_LOOKS);
    if (!goesOn(look)) return false;
    if (await isStored(name, expected).catch(() => false)) return goesOn(look);
  }
}

export function storedText(name, { added, replaced, allocation: { step, as_of } }) {
  const end = as_of ? `, up to ${point(as_of)}` : "";
  const replacing = replaced ? `, and replaced ${counted(replaced, "day")}` : "";
  return `Stored ${counted(added, "new step")} in ${name}${replacing}. It has ${counted(step, "step")}${end}.`;
}

/** Gives the server's answer. If that does not come but the files are stored, it gives the dry run's, `rehearsed`. */
export function storeFiles(name, files, options, rehearsed) {
  const upload = ++uploads;
  const expected = rehearsed.allocation;

  async function recover(problem) {
    if (!problem.isLost) throw problem;
    const isThere = await isStored(name, expected).catch(() => null);
    if (isThere) return rehearsed;
    keepLooking(name, expected, (look) => look < LATER_LOOKS && upload === uploads).then((isThereNow) => {
      if (isThereNow) notify(storedText(name, rehearsed), [STORED_AFTER_ALL]);
    });
    const found = isThere === null ? "Whether the files are stored is not known" : "The files are not stored so far";
    throw new Problem({ code: "unavailable", detail: `${problem.detail} ${found}. ${OUTLOOK}` });
  }

  return seenThrough(async () => {
    if (options.create_only) await checkFree("portfolios", name);
    let isWaiting = true;
    const answer = backfill(name, files, options).catch(recover);
    const sighting = keepLooking(name, expected, () => isWaiting).then((isThere) => (isThere ? rehearsed : answer));
    return Promise.race([answer, sighting]).finally(() => (isWaiting = false));
  });
}
