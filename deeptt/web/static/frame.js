// What lies around and over the cells: coordinates, goal edges and an arrow. A cell is 1 wide.

import { byId, element, shape } from "./dom.js";

const HEXAGON = 2 / Math.sqrt(3); // its height. Rows are three quarters of that apart

function geometry({ columns, cells, style }) {
  const rows = cells.length / columns;
  if (style.cells !== "hexagons") return { rows, across: columns, down: rows, centre: (row, column) => [column + 0.5, row + 0.5] };
  const centre = (row, column) => [column + 0.5 + row / 2, HEXAGON * (0.5 + 0.75 * row)];
  return { rows, across: columns + (rows - 1) / 2, down: HEXAGON * (0.25 + 0.75 * rows), centre };
}

export function drawFrame(position) {
  const frame = byId("frame");
  frame.className = position.cells ? "" : "plain";
  for (const id of ["letters", "numbers"]) byId(id).replaceChildren();
  if (!position.cells) return;
  const { rows, across, down, centre } = geometry(position);
  Object.entries({ columns: position.columns, rows, across, down }).forEach(([name, value]) => frame.style.setProperty(`--${name}`, value));
  const label = (text, left, top) => {
    const span = element("span", {}, text);
    Object.assign(span.style, { left, top });
    return span;
  };
  byId("letters").append(...position.labels.columns.map((text, n) => label(text, `${(100 * centre(0, n)[0]) / across}%`, "35%")));
  // Beside the first cell of each row, which hexagons shift to the right.
  const beside = (n) => `calc(40% + (100cqw - 100%) * ${(centre(n, 0)[0] - 0.5) / across})`;
  byId("numbers").append(...position.labels.rows.map((text, n) => label(text, beside(n), `${(100 * centre(n, 0)[1]) / down}%`)));
}

// `step` is the move from one cell to another that gets an arrow, if any.
export function drawOverlay(position, step) {
  const overlay = byId("overlay");
  overlay.replaceChildren();
  if (!position.cells) return;
  const { across, down, centre } = geometry(position);
  overlay.setAttribute("viewBox", `0 0 ${across} ${down}`);
  for (const [side, edges] of Object.entries(position.style.goals ?? {})) {
    overlay.append(...goalEdges(position, edges).map((points) => shape("polyline", { class: `goal ${side}`, points: points.join(" ") })));
  }
  if (!step) return;
  const [[x, y], [toX, toY]] = [step.from, step.to].map((cell) => centre(Math.floor(cell / position.columns), cell % position.columns));
  const length = Math.hypot(toX - x, toY - y) - 0.2;
  const half = [[0.3, 0.07], [length - 0.28, 0.07], [length - 0.28, 0.2]];
  const points = [...half, [length, 0], ...half.toReversed().map(([along, aside]) => [along, -aside])].join(" ");
  const transform = `translate(${x} ${y}) rotate(${(Math.atan2(toY - y, toX - x) * 180) / Math.PI})`;
  overlay.append(shape("polygon", { class: "arrow", points, transform }));
}

// Two opposite edges of the board, each as the corners along it.
function goalEdges(position, edges) {
  const { rows, across, down, centre } = geometry(position);
  const isHexagon = position.style.cells === "hexagons";
  const [near, far] = isHexagon ? [HEXAGON / 4, HEXAGON / 2] : [0.5, 0.5];
  const isTop = edges === "top-bottom";
  const first = Array.from({ length: isTop ? position.columns : rows }, (_, n) => {
    const [x, y] = isTop ? centre(0, n) : centre(n, 0);
    return isTop ? [[x - 0.5, y - near], [x, y - far], [x + 0.5, y - near]] : [[x - 0.5, y - near], [x - 0.5, y + near]];
  }).flat();
  return [first, first.map(([x, y]) => [across - x, down - y])];
}
