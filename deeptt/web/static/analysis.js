// The panel beside the board: the value through the game, and the best moves now.

import { byId, element, percent } from "./dom.js";

const [WIDTH, HEIGHT, MARGIN] = [300, 110, 5];

// `values` has an entry per position so far: for X, or undefined until it is known.
export function drawAnalysis(position, analysis, values, analyst) {
  byId("analyst").textContent = `by ${analyst}`;
  drawChart(values);

  const best = analysis ? position.legal.toSorted((a, b) => analysis.policy[b] - analysis.policy[a]) : [];
  const rows = best.slice(0, 4).map((action) => {
    const texts = [position.names[action], analysis.visits[action], analysis.priors ? percent(analysis.priors[action]) : "–"];
    if (position.optimal) texts.push(position.optimal.includes(action) ? "yes" : "no");
    return element("tr", {}, ...texts.map((text) => element("td", {}, String(text))));
  });
  byId("candidates").replaceChildren(...rows);
  byId("truth").hidden = !position.optimal;
  byId("legend").textContent =
    "On the board: the search's visits in bold, and the network's own policy in per cent." +
    (position.optimal ? " A tick marks each move that is truly optimal." : "");
}

function drawChart(values) {
  const x = (ply) => MARGIN + ((WIDTH - 2 * MARGIN) * ply) / Math.max(values.length - 1, 9);
  const y = (value) => HEIGHT / 2 - value * (HEIGHT / 2 - MARGIN);
  const signed = (value) => `${value > 0 ? "+" : ""}${value.toFixed(2)}`;
  const known = values.flatMap((value, ply) => (value === undefined ? [] : [{ ply, value }]));
  const now = values.at(-1) === undefined ? "" : `now ${signed(values.at(-1))}`;
  byId("chart").replaceChildren(
    shape("rect", { class: "x", width: WIDTH, height: HEIGHT / 2 }),
    shape("rect", { class: "o", width: WIDTH, height: HEIGHT / 2, y: HEIGHT / 2 }),
    shape("text", { x: 4, y: 12 }, "X wins, +1"),
    shape("text", { x: 4, y: HEIGHT - 5 }, "O wins, −1"),
    shape("text", { x: WIDTH - 4, y: values.at(-1) < 0 ? 12 : HEIGHT - 5, "text-anchor": "end" }, now),
    shape("polyline", { points: known.map(({ ply, value }) => `${x(ply)},${y(value)}`).join(" ") }),
    ...known.map(({ ply, value }) =>
      shape("circle", { cx: x(ply), cy: y(value), r: 2 }, shape("title", {}, `After move ${ply}: ${signed(value)}`)),
    ),
  );
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children);
  return node;
}
