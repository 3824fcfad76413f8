// Removes a stored day.

import { point } from "../format.js";
import { openDialog } from "../forms/dialog.js";
import { largeMoveConsent } from "../forms/large-moves.js";
import { dayPath, send } from "../server/api.js";
import { repeatable } from "../server/writing.js";

/** A step is removed only at the `revision` at which it was shown, since later it could be another day. */
export function openRemoval(page, when, revision) {
  const path = dayPath(page, when);
  const consent = largeMoveConsent();

  async function attempt(isRepeat) {
    const query = { force: consent.isGiven(), revision: typeof when === "number" ? revision : null };
    try {
      return (await send(path, query, { method: "DELETE" })).body.warnings;
    } catch (problem) {
      return isRepeat && problem.code === "not_found" ? [] : consent.ask(problem);
    }
  }

  openDialog(
    {
      title: `Remove ${point(when)}?`,
      intro: "If the next day came as closes, it takes over this day's move. Every later weight is worked out again.",
      fields: consent.element,
      verb: "Remove the day",
      isDestructive: true,
      store: async () => ({ text: `Removed ${point(when)}.`, warnings: await repeatable(attempt) }),
    },
    page.signal,
  );
}
