// What to hold now.

import { fill, tags } from "../dom.js";
import { percent, point, wealth } from "../format.js";
import { holdings } from "../holdings.js";
import { figures, warningList } from "../parts.js";

const { div, strong } = tags;

export function allocationView() {
  const weights = holdings();
  const warnings = div();
  const numbers = div();

  function show(allocation) {
    const { order, step, as_of, net_log_wealth, log_wealth, turnover, mean_turnover } = allocation;
    weights.show(allocation.weights);
    fill(warnings, warningList(allocation.warnings));
    fill(
      numbers,
      step > 0 &&
        figures({
          "Wealth, from 1": wealth(log_wealth),
          "After its own fee": wealth(net_log_wealth),
          "Latest turnover": percent(turnover),
          "Mean turnover": percent(mean_turnover),
        }),
    );
    if (!step && !as_of) return "The starting weights, until the first observation.";
    return [`Order ${order}, from the close of `, strong(point(as_of ?? step)), " until the next observation."];
  }

  return { title: "Hold now", element: [warnings, div({ class: "allocation" }, weights.element, numbers)], show };
}
