// What a dry run read and assumed.

import { tags } from "../dom.js";
import { counted, point, whole } from "../format.js";
import { holdings } from "../holdings.js";
import { figures, warningList } from "../parts.js";

const { h3 } = tags;

export function preview({ kind, added, skipped, replaced, first, last, warnings, allocation }) {
  const weights = holdings();
  weights.show(allocation.weights);
  return [
    figures({
      "Read as": kind,
      Assets: whole(Object.keys(allocation.weights).length),
      "To add": counted(added, "step"),
      ...(added && { First: point(first), Last: point(last) }),
      ...(skipped && { Skipped: counted(skipped, "step") }),
      ...(replaced && { "To replace": counted(replaced, "step") }),
    }),
    warningList([...warnings, ...allocation.warnings]),
    h3(`What it would hold from ${point(allocation.as_of ?? allocation.step)}`),
    weights.element,
  ];
}
