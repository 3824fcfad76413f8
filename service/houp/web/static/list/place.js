// Keeps the list's scroll and focus, for a reload and for Back.

const STORED_AS = "houp-list-place";

const controls = () => [...document.querySelectorAll("#page :is(a, button, input)")];
const nameOf = (control) => `${control.tagName} ${control.ariaLabel ?? control.textContent}`;

/** Call `restore()` whenever the list is drawn. It acts the first time, and only on a return to this visit. */
export function keptPlace(signal) {
  const visit = history.state?.listVisit ?? String(Math.random());
  const key = `${STORED_AS}-${visit}`;
  history.replaceState({ listVisit: visit }, "");
  let isRestored = false;

  function save() {
    if (history.state?.listVisit !== visit) return; // the address has moved on, and the page is about to
    const focus = controls().includes(document.activeElement) && nameOf(document.activeElement);
    sessionStorage.setItem(key, JSON.stringify({ scroll: scrollY, focus }));
  }

  function restore() {
    if (isRestored) return;
    isRestored = true;
    const place = JSON.parse(sessionStorage.getItem(key));
    if (place) {
      controls().find((control) => nameOf(control) === place.focus)?.focus({ preventScroll: true });
      scrollTo(0, place.scroll);
    }
    for (const type of ["click", "focusin", "scrollend", "pagehide"]) addEventListener(type, save, { signal });
  }

  return { restore };
}
