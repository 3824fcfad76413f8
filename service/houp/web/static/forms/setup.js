// The settings that a portfolio starts with, whether it is made from files, empty or as a copy.

import { field, folded, sideBySide, textBox } from "./fields.js";
import { limitsField } from "./limits.js";
import { feeOf, fractionBox, fractionText, numberBox, numberOf } from "./numbers.js";
import { strategyField } from "./strategy.js";

const DEFAULT_ORDER = 10;

/** `like` is a portfolio whose settings are filled in. `read()` gives them as the API takes them. */
export function setupFields(assets, like = {}) {
  const strategy = strategyField(like.strategy);
  const fee = fractionBox("fee", { placeholder: "0%", value: like.fee > 0 && fractionText(like.fee) });
  const cash = textBox("cash_asset", { placeholder: "None", value: like.cash_asset });
  const limits = limitsField(like.limits);
  const highest = numberBox("max_order", { placeholder: DEFAULT_ORDER, value: like.max_order });

  const read = () => ({
    strategy: strategy.read(),
    fee: feeOf(fee) ?? 0,
    cash_asset: cash.value.trim() || null,
    limits: limits.read(),
    max_order: numberOf(highest) ?? (like.max_order && DEFAULT_ORDER), // a copy would keep its source's
  });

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
