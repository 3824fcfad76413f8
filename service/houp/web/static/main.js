// Shows the page that the address names. A page's signal aborts when the user leaves it.

import { hideKeyForm } from "./key.js";
import { listPage } from "./list/page.js";
import { portfolioPage } from "./portfolio/page.js";
import { uploadPage } from "./upload/page.js";

let visit = null;

function pageAt(address, signal) {
  const [path, query] = address.split("?");
  const [, name, adding] = path.match(/^#\/portfolios\/([^/]+)(\/add)?$/) ?? [];
  if (path === "#/new" || adding) return uploadPage(name, signal);
  return name ? portfolioPage(name, new URLSearchParams(query), signal) : listPage(signal);
}

function show() {
  visit?.abort();
  visit = new AbortController();
  hideKeyForm();
  const page = pageAt(location.hash, visit.signal);
  document.getElementById("page").replaceChildren(page);
  document.title = `${page.querySelector("h1").textContent} · houp`;
}

show();
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  document.querySelector("#page h1").focus({ preventScroll: true });
});
