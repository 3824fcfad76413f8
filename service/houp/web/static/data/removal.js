// Removes a stored day.

import { point } from "../format.js";
import { openDialog } from "../forms/dialog.js";
import { dayPath, send } from "../server/api.js";
import { repeatable } from "../server/writing.js";

/** A step is removed only at the `revision` at which it was shown, since later it could be another day. */
export function openRemoval(page, when, revision) {
  const path = dayPath(page, when);

  async function store(consent) {
    const query = { revision: typeof when === "number" ? revision : null, ...consent };
    const warnings = await repeatable(async (isRepeat) => {
      try {
        return (await send(path, query, { method: "DELETE" })).body.warnings;
      } catch (problem) {
        if (!isRepeat || problem.code !== "not_found") throw problem;
      }
    });
    return { text: `Removed ${point(when)}.`, warnings };
  }

  openDialog(
    {
      title: `Remove ${point(when)}?`,
      intro: "If the next day came as closes, it takes over this day's move. Every later weight is worked out again.",
      verb: "Remove the day",
      isDestructive: true,
      store,
    },
    page.signal,
  );
}
