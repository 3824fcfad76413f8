// Shows the page that the address names. A page's signal aborts when the user leaves it.

import { accountPage } from "./account/page.js";
import { listPage } from "./list.js";
import { portfolioPage } from "./portfolio/page.js";
import { stopAskingForKey } from "./server.js";
import { uploadPage } from "./upload/page.js";

let visit = null;

function pageAt(address, signal) {
  const [path, search] = address.split("?");
  const query = new URLSearchParams(search);
  const [, kind, name, tab = ""] = path.match(/^#\/(portfolios|accounts)\/([^/]+)(?:\/(\w+))?$/) ?? [];
  if (kind === "accounts") return accountPage(name, query, signal);
  if (path === "#/new" || tab === "add") return uploadPage(name, signal);
  return name ? portfolioPage(name, tab, query, signal) : listPage(query, signal);
}

function show() {
  visit?.abort();
  visit = new AbortController();
  stopAskingForKey();
  const page = pageAt(location.hash, visit.signal);
  document.getElementById("page").replaceChildren(page);
  document.title = `${page.querySelector("h1").textContent} · houp`;
}

addEventListener("submit", (event) => event.preventDefault()); // no form leaves the page

// The browser would scroll before a page's data has come, so the list does that itself.
history.scrollRestoration = "manual";
show();
addEventListener("hashchange", () => {
  const wasOnTabs = document.activeElement.closest(".tabs");
  show();
  scrollTo(0, 0);
  const tab = wasOnTabs && document.querySelector(".tabs [aria-current]");
  (tab || document.querySelector("#page h1")).focus({ preventScroll: true });
});
