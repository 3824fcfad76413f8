// The bounds on a portfolio's weights.

import { field, group, sideBySide, textBox } from "./fields.js";
import { fractionBox, fractionIn, fractionText } from "./numbers.js";
import { rowList } from "./rows.js";

const text = (bound) => (bound === undefined || bound === null ? "" : fractionText(bound));

function boundsIn(least, most) {
  const bounds = Object.entries({ min: fractionIn(least, "limits"), max: fractionIn(most, "limits") });
  return Object.fromEntries(bounds.filter(([, bound]) => bound !== null));
}

/** `read()` gives the limits as the API takes them, or null if there are none. */
export function limitsField(limits) {
  const { min = 0, max = 1, assets = {} } = limits ?? {};
  const least = fractionBox(null, { placeholder: "0%", value: min > 0 && text(min) });
  const most = fractionBox(null, { placeholder: "100%", value: max < 1 && text(max) });
  const own = rowList(
    "limits",
    { Asset: textBox, Least: fractionBox, Most: fractionBox },
    "Add limits for one asset",
    Object.entries(assets).map(([asset, bounds]) => [asset, text(bounds.min), text(bounds.max)]),
  );

  function read() {
    const general = boundsIn(least.firstChild.value, most.firstChild.value);
    const byAsset = own.values().map(([asset, ...bounds]) => [asset, boundsIn(...bounds)]);
    return byAsset.length || Object.keys(general).length ? { ...general, assets: Object.fromEntries(byAsset) } : null;
  }

  const general = sideBySide(field("Least of each asset", least), field("Most of each asset", most));
  return { element: group("Limits", "limits", [general, own.element]), read };
}
