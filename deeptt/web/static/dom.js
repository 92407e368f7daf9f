// Small helpers. Text always goes in as text, never as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const percent = (share) => `${Math.round(100 * share)}%`;
export const signed = (value) => (Math.abs(value) < 0.005 ? "0.00" : `${value > 0 ? "+" : ""}${value.toFixed(2)}`);
export const SIGNS = { inaccuracy: "?!", mistake: "?", blunder: "??" };

// Every value on the page is X's, whoever is to move. Until /api/values has answered, it is null
// if the agent has hardly tried the move.
export function valueForX(position, analysis, action) {
  const value = analysis.values?.[action] ?? analysis.move_values[action];
  const isNoise = !analysis.values && analysis.visits[action] < 10 && action !== analysis.move;
  return value === null || isNoise ? null : value * (position.seats.at(-1) ? -1 : 1);
}

// Replaces the buttons in `parent`. If one had the focus, the one now in its place gets it.
export function replaceButtons(parent, ...children) {
  const place = [...parent.querySelectorAll("button")].indexOf(document.activeElement);
  parent.replaceChildren(...children);
  parent.querySelectorAll("button")[place]?.focus({ preventScroll: true });
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children);
  return node;
}
