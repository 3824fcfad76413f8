// Keeps a page's choices in its address, so that a view can be reloaded or shared.

export const withQuery = (path, query) => (query.size ? `${path}?${query}` : path);

/** Puts `choices` into `query` and the address. Empty ones are left out. */
export function remember(query, choices) {
  for (const [name, value] of Object.entries(choices)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history.replaceState(history.state, "", withQuery(location.hash.split("?")[0] || "#/", query));
}
