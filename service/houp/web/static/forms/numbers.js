// Reads the numbers that people type. What could mean two things is refused.

import { fill, tags } from "../dom.js";
import { shortPercent } from "../format.js";
import { Problem, whenText } from "../server/api.js";
import { textBox } from "./fields.js";

const { span } = tags;

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const LEAST_DOUBTFUL_FEE = 0.01;

/** null for empty text. A comma is a decimal mark, since many phones offer no other. */
export function numberIn(text, parameter) {
  const typed = text.trim();
  if (!typed) return null;
  const [plain, digits] = [typed.replace(",", "."), typed.replace(",", "")];
  if (MAY_BE_THOUSANDS.test(typed)) {
    throw new Problem({ parameter, detail: `“${typed}” can be read in two ways. Write ${digits} or ${plain}.` });
  }
  if (!NUMBER.test(plain) || !Number.isFinite(Number(plain))) {
    throw new Problem({ parameter, detail: `“${typed}” is not a number. Write it like 1234.5.` });
  }
  return Number(plain);
}

/** `0.1%` stays text and `0.001` a number, so that the server can refuse a number that may lack its %. */
export function fractionIn(text, parameter) {
  const [, digits, isPercent] = text.trim().match(/^(.*?)(%?)$/);
  try {
    const number = numberIn(digits, parameter);
    if (number !== null || !isPercent) return isPercent ? `${number}%` : number;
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
    .replace(/^step[: ](?=\d+$)/, "")
    .replace(/[ T](\d\d:\d\d)(:\d\d)?( UTC|Z)?$/, (_, time, seconds = ":00") => `T${time}${seconds}Z`)
    .replace(/ UTC$/, "Z")
    .replace(" ", "T");
  return /^\d+$/.test(typed) ? Number(typed) : typed || null;
}

/** Where a period starts. A number may be meant as a year, so it is marked as a step only if the user says so. */
export const startIn = (text) => (text.includes("step") ? whenText(pointIn(text)) : pointIn(text));

/** What a `numberBox` holds. */
export const numberOf = ({ value, name }) => numberIn(value, name);

/** What a `fractionBox` holds. */
export const fractionOf = ({ firstChild: { value, name } }) => fractionIn(value, name);

/** A fee to be stored. The server doubts a bare one from 0.05 up, but a person who types 0.02 may well mean 0.02%. */
export function feeOf(box) {
  const fee = fractionOf(box);
  if (typeof fee !== "number" || fee < LEAST_DOUBTFUL_FEE) return fee;
  const remedy = (value) => ({ parameter: "fee", value, does: `make it ${value}` });
  const remedies = [`${fee}%`, fractionText(fee)].map(remedy);
  throw new Problem({ detail: `${fee} can be read in two ways, so it needs its % sign.`, remedies });
}

export const numberBox = (name, attributes) => textBox(name, { inputmode: "decimal", ...attributes });

/** A box for a fraction. Beside a number with no % it shows the percentage that this means. */
export function fractionBox(name, attributes) {
  // The keyboard for decimals has no %.
  const box = textBox(name, { ...attributes, oninput: showReading });
  const reading = span({ class: "reading" });

  function showReading() {
    try {
      const fraction = fractionIn(box.value);
      fill(reading, typeof fraction === "number" && `= ${shortPercent(fraction)}`);
    } catch {
      fill(reading);
    }
  }

  showReading();
  return span({ class: "with-reading" }, box, reading);
}
