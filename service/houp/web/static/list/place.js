// Keeps the list's scroll and focus, for a reload and for Back.

import { focusByName, nameOf } from "../dom.js";

const STORED_AS = "houp-list-place";

/** Call `restore()` whenever the list is drawn. It acts the first time, and only on a return to this visit. */
export function keptPlace(signal) {
  const visit = history.state?.listVisit ?? String(Math.random());
  const key = `${STORED_AS}-${visit}`;
  history.replaceState({ listVisit: visit }, "");
  let isRestored = false;

  function save() {
    if (history.state?.listVisit !== visit) return; // the address has moved on, and the page is about to
    const focus = document.activeElement.matches("a, button, input") && nameOf(document.activeElement);
    sessionStorage.setItem(key, JSON.stringify({ scroll: scrollY, focus }));
  }

  function restore() {
    if (isRestored) return;
    isRestored = true;
    const place = JSON.parse(sessionStorage.getItem(key));
    if (place) {
      focusByName(document.getElementById("page"), place.focus);
      scrollTo(0, place.scroll);
    }
    for (const type of ["click", "focusin", "scrollend", "pagehide"]) addEventListener(type, save, { signal });
  }

  return { restore };
}
