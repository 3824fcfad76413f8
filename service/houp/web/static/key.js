// The bearer key: asked for when the server wants one, and kept for as long as the tab.

import { fill } from "./dom.js";
import { words } from "./parts.js";

const STORED_AS = "houp-key";

const [form, input, problem, forget] = ["key-form", "key", "key-problem", "forget-key"].map((id) =>
  document.getElementById(id),
);

let waiting = [];

export const currentKey = () => sessionStorage.getItem(STORED_AS);

/** Covers the page, which keeps its state, until a key is entered. */
export function askForKey(complaint) {
  fill(problem, words(complaint));
  form.hidden = false;
  input.focus();
  return new Promise((resolve) => waiting.push(resolve));
}

export function hideKeyForm() {
  waiting = [];
  form.hidden = true;
  form.reset();
  forget.hidden = !currentKey();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(STORED_AS, input.value.trim());
  for (const resume of waiting) resume();
  hideKeyForm();
  document.querySelector("#page h1").focus();
});

forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
});
