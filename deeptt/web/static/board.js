// Draws a position from /api/position, with an analysis laid over it, and takes moves.

import { drawBackgammon } from "./backgammon.js";
import { byId, element, percent, shape } from "./dom.js";

const MAX_LISTED_OUTCOMES = 36;
const board = byId("board");
let buttons = []; // row by row
let columns = 1;
let cursor = null; // the one cell that Tab stops at

// `play` takes a move, or nothing to throw the dice. `viewer` is the seat that the board is turned to.
export function drawBoard(position, analysis, play, hint, viewer) {
  const cells = position.cells ?? position.legal.map((action) => ({ name: position.names[action], mark: "", action }));
  const hadFocus = board.contains(document.activeElement);
  columns = position.columns ?? 1;
  // The same buttons stay while they can, so that a redraw loses no click and no focus.
  const layout = `${position.kind} ${columns} ${cells.length}`;
  if (layout !== board.dataset.layout) build(position.kind, cells.length, layout);

  cells.forEach((cell, index) => {
    const action = position.kind === "drop" ? actionInColumn(cells, index) : cell.action;
    drawCell(buttons[index], cell, index, position, analysis);
    buttons[index].classList.toggle("hint", cell.action === hint);
    buttons[index].ariaDisabled = String(!play || action === null);
    buttons[index].onclick = play && action !== null ? () => play(action) : null;
  });
  const withoutCell = position.legal.filter((action) => !cells.some((cell) => cell.action === action)); // a pass
  byId("extra").replaceChildren(
    ...withoutCell.map((action) => {
      const properties = { disabled: !play, className: action === hint ? "hint" : "", onclick: () => play(action) };
      return element("button", properties, position.names[action]);
    }),
    ...(play ? throwButtons(position.outcomes ?? [], play) : []),
  );
  board.querySelectorAll(".small").forEach((small, index) => {
    small.className = `small ${position.boards[index]}`;
    small.dataset.mark = position.boards[index];
  });
  if (position.kind === "text") board.firstChild.textContent = position.text;
  if (position.kind === "backgammon") drawBackgammon(board.firstChild, position, play, hint, viewer);

  // In Ultimate, the cursor follows the game to the board in play.
  const isNew = board.dataset.legal !== String(position.legal);
  board.dataset.legal = position.legal;
  const open = cells.flatMap((cell, index) => (cell.action === null ? [] : [index]));
  if (cursor === null || (isNew && position.kind === "ultimate" && open.length)) {
    cursor = open[Math.floor(open.length / 2)] ?? 0;
  }
  moveCursor(cursor, hadFocus);
}

// Where chance is to move, you can throw, or pick an outcome to see what would follow.
function throwButtons(outcomes, play) {
  const picks = outcomes.map(([outcome, name]) => element("button", { onclick: () => play(outcome) }, name));
  const throwing = element("button", { id: "throw", onclick: () => play() }, "Throw");
  return outcomes.length ? [throwing, ...(picks.length > MAX_LISTED_OUTCOMES ? [] : picks)] : [];
}

function build(kind, count, layout) {
  buttons = Array.from({ length: count }, (_, index) => element("button", { onfocus: () => moveCursor(index) }));
  let children = buttons;
  if (kind === "ultimate") {
    children = Array.from({ length: 9 }, () => element("div", { className: "small" }));
    buttons.forEach((button, i) => children[3 * Math.floor(i / 27) + Math.floor((i % 9) / 3)].append(button));
  } else if (kind === "text") {
    children = [element("pre"), ...buttons];
  } else if (kind === "backgammon") {
    children = [shape("svg", { role: "img" }), ...buttons];
  }
  board.replaceChildren(...children);
  board.className = kind === "backgammon" ? "text backgammon" : kind; // its moves are buttons too
  board.dataset.layout = layout;
  board.style.setProperty("--columns", columns);
  board.style.setProperty("--rows", count / columns);
  cursor = null;
}

function drawCell(button, cell, index, position, analysis) {
  const figures = element("span", { className: "figures" });
  figures.dataset.name = cell.name;
  const words = [cell.name, cell.mark || (cell.action === null ? "empty" : "playable")];
  const isShown = analysis && cell.action !== null;
  const isOptimal = isShown && position.optimal?.includes(cell.action);
  if (isShown && analysis.visits.some(Boolean)) {
    figures.append(element("b", {}, String(analysis.visits[cell.action])));
    words.push(`${analysis.visits[cell.action]} visits`);
  }
  if (isShown && analysis.priors) {
    figures.append(element("span", {}, percent(analysis.priors[cell.action])));
    words.push(`policy ${percent(analysis.priors[cell.action])}`);
  }
  if (isOptimal) words.push("optimal");
  if (index === position.last) words.push("last move");

  button.className = "cell";
  button.classList.toggle("last", index === position.last);
  button.classList.toggle("line", Boolean(position.line?.includes(index)));
  button.classList.toggle("optimal", Boolean(isOptimal));
  button.style.setProperty("--share", isShown ? analysis.policy[cell.action] / Math.max(...analysis.policy) : 0);
  Object.assign(button.dataset, { mark: cell.mark, name: cell.name });
  button.ariaLabel = words.join(", ");
  button.replaceChildren(figures, ...coordinates(cell, index, position.kind));
}

// Along the top and the left edge, so that a move's name can be found on the board.
function coordinates(cell, index, kind) {
  const label = (className, text) => element("span", { className: `coordinate ${className}` }, String(text));
  const labels = [];
  if (kind === "text" || kind === "backgammon") return labels;
  if (index < columns) labels.push(label("column", kind === "drop" ? index + 1 : cell.name[0]));
  if (kind !== "drop" && index % columns === 0) labels.push(label("row", cell.name.slice(1)));
  return labels;
}

function actionInColumn(cells, index) {
  return cells.find((cell, other) => other % columns === index % columns && cell.action !== null)?.action ?? null;
}

function moveCursor(index, takeFocus = false) {
  cursor = index;
  buttons.forEach((button, other) => (button.tabIndex = other === index ? 0 : -1));
  if (takeFocus) buttons[index]?.focus({ preventScroll: true });
}

// A click leaves the focus off the board, so that the arrows go on stepping through the game.
board.addEventListener("mousedown", (event) => {
  if (!event.target.closest("button")) return;
  event.preventDefault();
  document.activeElement.blur();
});

board.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
  if (step === undefined || event.altKey) return;
  event.preventDefault();
  const leavesRow = Math.abs(step) < columns && Math.floor((cursor + step) / columns) !== Math.floor(cursor / columns);
  if (buttons[cursor + step] && !leavesRow) moveCursor(cursor + step, true);
});
