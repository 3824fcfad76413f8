// What the portfolio has earned: since it went live, or else over all its history.

import { fill, tags } from "../dom.js";
import { counted, percent, point, signedPercent, wealth } from "../format.js";
import { figures, portfolioAddress } from "../parts.js";
import { termsOf } from "../portfolio/controls.js";

const { a, div, strong } = tags;

const gain = (growth) => signedPercent(growth === null ? null : growth - 1);

export function recordView(page) {
  const element = div({ class: "record" });

  function show({ order, live, net_log_wealth, log_wealth, turnover, mean_turnover, portfolio }) {
    const latest = { "Latest turnover": percent(turnover) };
    const terms = `Order ${order}, ${termsOf(portfolio.fee)}`;
    if (live?.steps) {
      const returns = { "Live return": gain(live.net_wealth), "Before fees": gain(live.wealth) };
      fill(element, figures({ ...returns, "Wealth, all days": wealth(net_log_wealth), ...latest }));
      return ["Live since ", strong(point(live.from)), `: ${counted(live.steps, "step")}. ${terms}.`];
    }
    const wealths = { "Wealth, from 1": wealth(net_log_wealth), "Before fees": wealth(log_wealth) };
    fill(element, figures({ ...wealths, "Mean turnover": percent(mean_turnover), ...latest }));
    const setting = a({ href: `${portfolioAddress(page.name)}/settings` }, "Set when it went live");
    const start = live ? ["The live record starts after ", strong(point(live.from)), "."] : [setting, "."];
    return [`${terms}, over the whole history. `, start];
  }

  return { title: "Record", element, show };
}
