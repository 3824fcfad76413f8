// The bearer key: asked for when the server wants one, and kept for as long as the tab.

import { fill } from "../dom.js";
import { words } from "../parts.js";

const STORED_AS = "houp-key";

const [dialog, input, problem, decline, forget] = ["key-dialog", "key", "key-problem", "decline-key", "forget-key"].map(
  (id) => document.getElementById(id),
);

let waiting = [];

export const currentKey = () => sessionStorage.getItem(STORED_AS);

/** Covers the page, which keeps its state. Gives whether a key was entered. */
export function askForKey(complaint, { isOptional }) {
  fill(problem, words(complaint));
  decline.hidden = !isOptional;
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => waiting.push(resolve));
}

export function stopAskingForKey(isEntered = false) {
  for (const resume of waiting) resume(isEntered);
  waiting = [];
  dialog.close();
  input.value = "";
  forget.hidden = !currentKey();
}

dialog.addEventListener("submit", () => {
  sessionStorage.setItem(STORED_AS, input.value.trim());
  stopAskingForKey(true);
});
dialog.addEventListener("cancel", (event) => decline.hidden && event.preventDefault());
dialog.addEventListener("close", () => dialog.open || stopAskingForKey());
decline.addEventListener("click", () => stopAskingForKey());

forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
});
