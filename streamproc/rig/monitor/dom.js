// Making the page's elements. Text only ever goes in as text nodes.

export const NO_DATA = "No data yet";

export const byId = (id) => document.getElementById(id);
export const extent = (values) => [Math.min(...values), Math.max(...values)];

export function element(tag, style, ...children) {
  const node = document.createElement(tag);
  if (style) node.className = style;
  node.append(...children);
  return node;
}

export const row = (tag, cells, style) =>
  element("tr", style, ...cells.map((cell) => element(tag, "", cell)));

/** Shows or hides the section that holds this id, and says whether it is shown. */
export function showSection(id, isShown) {
  byId(id).closest("section").hidden = !isShown;
  return Boolean(isShown);
}

export function lackOf(what, { method, weights }) {
  return weights.state === "held" ? "The weights are held" : `${method} estimates no ${what}`;
}
