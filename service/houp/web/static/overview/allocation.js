// What to hold now.

import { fill, tags } from "../dom.js";
import { point } from "../format.js";
import { holdings } from "../holdings.js";
import { warningList } from "../parts.js";

const { div, strong } = tags;

export function allocationView() {
  const weights = holdings();
  const warnings = div();

  function show(allocation) {
    const { order, step, as_of } = allocation;
    weights.show(allocation.weights);
    fill(warnings, warningList(allocation.warnings));
    if (!step && !as_of) return "The starting weights, until the first observation.";
    return [`Order ${order}, from the close of `, strong(point(as_of ?? step)), " until the next observation."];
  }

  return { title: "Hold now", element: [warnings, weights.element], show };
}
