// Offers to treat a large move as a split, which would otherwise be stored as a loss or a gain.

import { tags } from "../dom.js";
import { point, signedPercent } from "../format.js";
import { folded } from "../forms/fields.js";
import { finding } from "../forms/large-moves.js";
import { plainButton, words } from "../parts.js";

const { bdi, button, div, form, input, p, strong } = tags;

const USUAL_RATIOS = [1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100];
const WITHIN_A_DAY = " If a trading day began then and it split, set the time zone under “How to read the files”.";

/** New shares and old ones, by the usual ratio that is nearest the move. */
function likelyShares(relative) {
  const distance = (ratio) => Math.abs(Math.log(ratio) - Math.abs(Math.log(relative)));
  const ratio = USUAL_RATIOS.reduce((best, each) => (distance(each) < distance(best) ? each : best));
  const shares = Number.isInteger(ratio) ? [ratio, 1] : [2 * ratio, 2];
  return relative < 1 ? shares : shares.reverse();
}

function described({ asset, relative, date, step }) {
  return [strong(bdi(asset)), ` moved ${signedPercent(relative - 1, 0)} on ${point(date ?? step)}.`];
}

/** `onSplit` gets the split as the option `splits` takes it. */
function splitForm(move, onSplit) {
  const { asset, split_day: day, relative } = move;
  const box = (label, value) => input({ type: "number", min: 1, required: true, "aria-label": label, value });
  const [fresh, old] = likelyShares(relative).map((shares, place) => box(["New shares", "Old shares"][place], shares));

  function submit(event) {
    event.preventDefault();
    onSplit(`${asset}:${day}:${fresh.valueAsNumber}${old.valueAsNumber === 1 ? "" : `/${old.valueAsNumber}`}`);
  }

  return form(
    { class: "split", "aria-label": `Split of ${asset} on ${day}`, onsubmit: submit },
    p(described(move), " If it split, check this guess:"),
    div({ class: "tagged" }, fresh, "new for", old, "old", button({ class: "primary" }, "Allow for the split")),
  );
}

/** For files that were refused for a large move. `problem.accepted` is a dry run that accepts them, if it came. */
export function refusalAdvice(problem, { onSplit, onReal }) {
  const { kind, large_moves: moves = [] } = problem.accepted ?? {};
  const remark = ({ date }) => kind === "prices" && date?.includes("T") && WITHIN_A_DAY;
  const advice = (move) => (move.split_day ? splitForm(move, onSplit) : p(described(move), remark(move)));
  const real = plainButton("Accept all large moves as real", onReal);
  return [
    p({ class: "problem", role: "alert" }, words(finding(problem))),
    moves.filter((move) => move.needs_force).map(advice),
    p({ class: "hint" }, real, ". A split among them is then stored as a loss or a gain."),
  ];
}

/** Recalls what was allowed for, since its options may be folded away. */
export function allowances({ splits, force, force_moves }) {
  const accepted = (force || force_moves) && "Large moves are accepted as real. ";
  const split = splits && `Splits allowed for: ${splits.replace(/(?<=\d),(?! )/g, ", ")}. `;
  if (!accepted && !split) return null;
  return p({ class: "hint" }, accepted, split, "To change that, see “How to read the files”.");
}

/** For a dry run that found large moves. */
export function warningAdvice({ large_moves }, onSplit) {
  const moves = large_moves.filter((move) => move.split_day);
  return moves.length > 0 && folded("Was it a split?", moves.map((move) => splitForm(move, onSplit)));
}
