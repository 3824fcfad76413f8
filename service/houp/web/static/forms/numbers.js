// Reads the numbers that people type. What could mean two things is refused.

import { fill, tags } from "../dom.js";
import { shortPercent } from "../format.js";
import { Problem } from "../server/api.js";
import { textBox } from "./fields.js";

const { span } = tags;

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const LEAST_DOUBTFUL_FEE = 0.01;

const twoReadings = (parameter, typed, first, second) =>
  new Problem({ parameter, detail: `“${typed}” can be read in two ways. Write ${first} or ${second}.` });

/** null for empty text. A comma is a decimal mark, since many phones offer no other. */
export function numberIn(text, parameter) {
  const typed = text.trim();
  if (!typed) return null;
  const [plain, digits] = [typed.replace(",", "."), typed.replace(",", "")];
  if (MAY_BE_THOUSANDS.test(typed)) throw twoReadings(parameter, typed, digits, plain);
  if (!NUMBER.test(plain) || !Number.isFinite(Number(plain))) {
    throw new Problem({ parameter, detail: `“${typed}” is not a number. Write it like 1234.5.` });
  }
  return Number(plain);
}

/** `0.1%` and `0.001` are the same. */
export function fractionIn(text, parameter) {
  const [, digits, isPercent] = text.trim().match(/^(.*?)(%?)$/);
  try {
    const number = numberIn(digits, parameter);
    if (number !== null || !isPercent) return isPercent ? Number((number / 100).toPrecision(15)) : number;
  } catch {
    // The advice below suits a fraction better.
  }
  throw new Problem({ parameter, detail: `“${text.trim()}” is not a percentage. Write it like 0.1%, or 0.001.` });
}

/** A fraction as it is put into a box, with all its digits. */
export const fractionText = (fraction) => `${Number((100 * fraction).toPrecision(15))}%`;

/** A date, a time in UTC unless it has an offset, or a step as a number. null for empty text. */
export function pointIn(text) {
  const typed = text
    .trim()
    .replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
    .replace(/[ T](\d\d:\d\d)(:\d\d)?( UTC|Z)?$/, (_, time, seconds = ":00") => `T${time}${seconds}Z`)
    .replace(/ UTC$/, "Z")
    .replace(" ", "T");
  return /^\d+$/.test(typed) ? Number(typed) : typed || null;
}

/** What a `numberBox` holds. */
export const numberOf = ({ value, name }) => numberIn(value, name);

/** What a `fractionBox` holds. */
export const fractionOf = ({ firstChild: { value, name } }) => fractionIn(value, name);

/** A fee to be stored. Whoever types 0.1 is more likely to mean 0.1% than 10%, so they must say which. */
export function feeOf(box) {
  const [fee, typed] = [fractionOf(box), box.firstChild.value.trim()];
  if (typed.endsWith("%") || !(fee >= LEAST_DOUBTFUL_FEE)) return fee;
  throw twoReadings("fee", typed, `${fee}%`, fractionText(fee));
}

export const numberBox = (name, attributes) => textBox(name, { inputmode: "decimal", ...attributes });

/** A box for a fraction. Beside a number with no % it shows the percentage that this means. */
export function fractionBox(name, attributes) {
  // The keyboard for decimals has no %.
  const box = textBox(name, { ...attributes, oninput: showReading });
  const reading = span({ class: "reading" });

  function showReading() {
    try {
      const fraction = box.value.includes("%") ? null : fractionIn(box.value);
      fill(reading, fraction !== null && `= ${shortPercent(fraction)}`);
    } catch {
      fill(reading);
    }
  }

  showReading();
  return span({ class: "with-reading" }, box, reading);
}
