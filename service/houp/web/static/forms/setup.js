// The settings that a portfolio starts with, whether it is made from files, empty or as a copy.

import { field, folded, sideBySide, textBox } from "./fields.js";
import { limitsField } from "./limits.js";
import { feeOf, fractionBox, fractionText, numberBox, numberOf } from "./numbers.js";
import { strategyField } from "./strategy.js";

/** `like` is a portfolio whose settings are filled in. `read()` gives those that are set. */
export function setupFields(assets, like = {}) {
  const strategy = strategyField(like.strategy);
  const fee = fractionBox("fee", { placeholder: "0%", value: like.fee > 0 && fractionText(like.fee) });
  const cash = textBox("cash_asset", { placeholder: "None", value: like.cash_asset });
  const limits = limitsField(like.limits);
  const highest = numberBox("max_order", { placeholder: 10, value: like.max_order });

  function read() {
    const settings = {
      strategy: strategy.read(),
      fee: feeOf(fee),
      cash_asset: cash.value.trim() || null,
      limits: limits.read(),
      max_order: numberOf(highest),
    };
    return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== null));
  }

  const more = folded("Limits and orders", limits.element, field("Highest order", highest));
  more.open = Boolean(like.limits);
  const element = [
    assets.element,
    strategy.element,
    sideBySide(field("Fee", fee, "Of the amount traded."), field("Cash asset", cash, "Such as USD.")),
    more,
  ];
  return { element, read };
}
