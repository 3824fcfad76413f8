// Changes the settings that can change.

import { openDialog } from "../forms/dialog.js";
import { editsOf, field, folded, group, sideBySide, textBox } from "../forms/fields.js";
import { limitsField } from "../forms/limits.js";
import { feeOf, fractionBox, fractionText, numberBox, numberOf, startIn } from "../forms/numbers.js";
import { rowList } from "../forms/rows.js";
import { whenText } from "../server/api.js";
import { change } from "../server/writing.js";

export const HOUR = 3600; // seconds

export const liveFromBox = ({ live_from }) =>
  textBox("live_from", { value: whenText(live_from), placeholder: "Not set" });

export function openSettings({ path, portfolio, signal }) {
  const { stale_after } = portfolio;
  const fee = fractionBox("fee", { value: fractionText(portfolio.fee) });
  const liveFrom = liveFromBox(portfolio);
  const limits = limitsField(portfolio.limits);
  const hours = numberBox("stale_after", { value: stale_after && stale_after / HOUR, placeholder: "By its rhythm" });
  const maxMove = numberBox("max_move", { value: portfolio.max_move, placeholder: 3 });
  const aliasColumns = { Alias: textBox, Means: textBox };
  const aliases = rowList("aliases", aliasColumns, "Add an alias", Object.entries(portfolio.aliases));

  function read() {
    const staleHours = numberOf(hours);
    return {
      fee: feeOf(fee) ?? 0,
      live_from: startIn(liveFrom.value),
      limits: limits.read(),
      stale_after: staleHours && staleHours * HOUR,
      max_move: numberOf(maxMove) ?? 3,
      aliases: Object.fromEntries(aliases.values()),
    };
  }

  // Only what was edited is sent, so that another's change to the rest is not undone.
  const edits = editsOf(read);

  async function store() {
    if (!Object.keys(edits()).length) return { text: "Nothing was changed." };
    const { warnings } = await change("PATCH", path, edits());
    return { text: "The settings are saved.", warnings };
  }

  const fields = [
    sideBySide(field("Fee", fee, "Of the amount traded."), field("Live from", liveFrom, "YYYY-MM-DD, or step:100.")),
    limits.element,
    folded(
      "Feed and names",
      sideBySide(field("Stale after, in hours", hours), field("Largest move", maxMove, "As a factor, up or down.")),
      group("Other names for assets", "aliases", aliases.element),
    ),
  ];
  const intro = "A new fee restates net wealth throughout. New limits hold from the latest close on.";
  openDialog({ title: "Change the settings", intro, fields, verb: "Save", store }, signal);
}
