// Draws a position from /api/position, with an analysis laid over it, and takes moves.

import { drawBackgammon } from "./backgammon.js";
import { byId, element, percent, shape, signed, valueForX } from "./dom.js";
import { drawFrame, drawOverlay } from "./frame.js";

const MAX_LISTED_OUTCOMES = 36;
const FINGER_PIXELS = 28; // a smaller cell takes two taps, of which the first only chooses it
const board = byId("board");
let buttons = []; // row by row
let columns = 1;
let cursor = null; // the one cell that Tab stops at
let hasFocus = false;
let chosen = null; // the cell of the first of two clicks

// `play` takes a move, or nothing to throw the dice. `viewer` is the seat that the board is turned to.
export function drawBoard(position, analysis, play, hint, viewer) {
  const cells = position.cells ?? position.legal.map((action) => ({ name: position.names[action], mark: "", action }));
  const steps = position.steps ?? [];
  // A button that has gone, as after a throw, hands the focus on as soon as there is another.
  const focused = document.activeElement;
  hasFocus = focused === document.body ? hasFocus : board.contains(focused) || byId("extra").contains(focused);
  columns = position.columns ?? 1;
  // The same buttons stay while they can, so that a redraw loses no click and no focus.
  const layout = JSON.stringify([position.kind, columns, cells.length, position.style, position.labels]);
  if (layout !== board.dataset.layout) build(position, cells.length, layout);
  const isNew = board.dataset.position !== position.text + position.legal;
  board.dataset.position = position.text + position.legal;
  if (isNew || !play) chosen = null;

  const best = hint ?? analysis?.move;
  const hasFewMoves = position.kind === "grid" && 2 * position.legal.length < cells.filter(({ mark }) => !mark).length || position.counts?.length > 0;
  const choose = (index) => {
    chosen = index;
    drawBoard(position, analysis, play, hint, viewer);
  };
  cells.forEach((cell, index) => {
    const arriving = steps.find(({ from, to }) => from === chosen && to === index)?.action;
    const leaving = steps.filter(({ from }) => from === index).map(({ action }) => action);
    const action = arriving ?? (position.kind === "drop" ? actionInColumn(cells, index) : cell.action);
    // A piece shows the figure of its best move.
    const favourite = analysis && leaving.toSorted((a, b) => analysis.policy[b] - analysis.policy[a])[0];
    const button = buttons[index];
    drawCell(button, cell, index, position, analysis, arriving ?? cell.action ?? favourite ?? null);
    const isBest = best !== undefined && (cell.action === best || steps.some((step) => step.action === best && step.to === index));
    const isOpen = hasFewMoves && cell.action !== null && Boolean(play) && !analysis;
    const states = { open: isOpen, hint: isBest && hint !== undefined, best: isBest, chosen: index === chosen, arrival: arriving !== undefined };
    for (const [name, holds] of Object.entries(states)) button.classList.toggle(name, holds);
    button.ariaLabel += (isBest ? ", best" : "") + (leaving.length ? ", can move" : "") + (states.chosen ? ", chosen" : "") + (states.arrival ? ", in reach" : "");
    button.ariaDisabled = String(!play || (action === null && !leaving.length));
    button.onclick = ({ pointerType }) => {
      const isFiddly = pointerType === "touch" && button.offsetWidth < FINGER_PIXELS && chosen !== index && arriving === undefined;
      if (play && action !== null) isFiddly && position.kind !== "drop" ? choose(index) : play(action);
      else if (play) choose(leaving.length && chosen !== index ? index : null);
    };
  });
  const withoutCell = position.legal.filter((action) => ![...cells, ...steps].some((one) => one.action === action)); // a pass
  byId("extra").replaceChildren(
    ...withoutCell.map((action) => {
      const properties = { disabled: !play, className: action === best ? "hint best" : "", onclick: () => play(action) };
      return element("button", properties, position.names[action]);
    }),
    ...(play ? throwButtons(position.outcomes, play) : []),
  );
  drawOverlay(position, steps.find(({ action }) => action === best));
  board.querySelectorAll(".small").forEach((small, index) => {
    small.className = `small ${position.boards[index]}`;
    small.dataset.mark = position.boards[index];
  });
  if (position.kind === "text") {
    board.firstChild.textContent = position.text;
    board.style.setProperty("--letters", Math.max(...position.text.split("\n").map((line) => line.length)));
  }
  if (position.kind === "backgammon") drawBackgammon(board.firstChild, position, play, best, viewer);

  // In Ultimate, the cursor follows the game to the board in play.
  const open = cells.flatMap((cell, index) => (cell.action === null ? [] : [index]));
  if (cursor === null || (isNew && position.kind === "ultimate" && open.length)) {
    cursor = open[Math.floor(open.length / 2)] ?? 0;
  }
  const other = byId("extra").querySelector("button:enabled");
  const isForBoard = board.contains(focused) && focused.isConnected && cells.length && position.kind !== "text";
  moveCursor(cursor, hasFocus && (isForBoard || !other));
  if (hasFocus && !isForBoard) other?.focus({ preventScroll: true });
  byId("tip").textContent = chosen !== null && cells[chosen].action !== null ? `Tap ${cells[chosen].name} again to play it.` : "";
}

// Where chance is to move, you can throw, or pick an outcome to see what would follow.
function throwButtons(outcomes, play) {
  const picks = outcomes.map(([outcome, name]) => element("button", { onclick: () => play(outcome) }, name));
  const throwing = element("button", { id: "throw", onclick: () => play() }, "Throw");
  return outcomes.length ? [throwing, ...(picks.length > MAX_LISTED_OUTCOMES ? [] : picks)] : [];
}

function build(position, count, layout) {
  const { kind, style = {} } = position;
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
  board.classList.toggle("hexagons", style.cells === "hexagons");
  board.classList.toggle("discs", style.marks === "discs");
  board.dataset.layout = layout;
  buttons.forEach((button, index) => button.style.setProperty("--row", Math.floor(index / columns)));
  drawFrame(position);
  cursor = null;
}

// `action` is the one whose figures it shows, or null.
function drawCell(button, cell, index, position, analysis, action) {
  const figures = element("span", { className: "figures" });
  figures.dataset.name = cell.name;
  const words = [cell.name, cell.mark || (cell.action === null ? "empty" : "playable")];
  const isShown = Boolean(analysis) && action !== null;
  const isOptimal = isShown && Boolean(position.optimal?.includes(action));
  const figure = isShown && figureOf(position, analysis, action);
  if (figure) {
    figures.append(element("b", {}, figure));
    words.push(`${byId("figure").value} ${figure}`);
  }
  if (isOptimal) words.push("optimal");
  if (index === position.last) words.push("last move");

  button.className = "cell";
  const states = { last: index === position.last, left: index === position.last_from, line: position.line?.includes(index), optimal: isOptimal, crowned: cell.is_crowned };
  for (const [name, holds] of Object.entries(states)) button.classList.toggle(name, Boolean(holds));
  button.style.setProperty("--share", isShown ? analysis.policy[action] / Math.max(...analysis.policy) : 0);
  Object.assign(button.dataset, { mark: cell.mark, name: cell.name });
  button.ariaLabel = words.join(", ");
  button.replaceChildren(figures);
}

function figureOf(position, analysis, action) {
  const value = valueForX(position, analysis, action);
  if (byId("figure").value === "visits") return String(analysis.visits[action]);
  if (byId("figure").value === "prior" && analysis.priors) return percent(analysis.priors[action]);
  return value === null ? "" : signed(value);
}

function actionInColumn(cells, index) {
  return cells.find((cell, other) => other % columns === index % columns && cell.action !== null)?.action ?? null;
}

function moveCursor(index, takeFocus = false) {
  cursor = index;
  buttons.forEach((button, other) => (button.tabIndex = other === index ? 0 : -1));
  if (takeFocus) buttons[index]?.focus({ preventScroll: true });
}

document.addEventListener("pointerdown", () => (hasFocus = false));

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
