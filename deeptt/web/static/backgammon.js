// Draws a backgammon position. Click a checker, and then where it goes if the dice leave a choice.

import { shape } from "./dom.js";

const [OFF, BAR] = [0, 25];
const [UNIT, EDGE, HEIGHT] = [40, 22, 480]; // a point's width; the room for its number; the whole
const [WIDTH, TALLEST] = [14 * UNIT + 16, 5];
const PIPS = [[], [4], [0, 8], [0, 4, 8], [0, 2, 6, 8], [0, 2, 4, 6, 8], [0, 2, 3, 5, 6, 8]]; // of 3 by 3

export function drawBackgammon(svg, position, play, hint, viewer, chosen) {
  const mover = position.seats.at(-1);
  const moves = position.legal.map((action) => {
    const from = Math.floor(action / 6) + 1;
    return { action, from, to: Math.max(from - (action % 6) - 1, OFF) };
  });
  const hinted = moves.find(({ action }) => action === hint);
  const redraw = (from) => drawBackgammon(svg, position, play, hint, viewer, from);

  // What a click on one of the mover's places does, and how it is marked.
  function target(place) {
    const arriving = moves.find(({ from, to }) => from === chosen && to === place);
    const leaving = moves.filter(({ from }) => from === place);
    const isDirect = play && chosen === undefined && new Set(leaving.map(({ to }) => to)).size === 1;
    const marks = { direct: isDirect, chosen: place === chosen, arrival: arriving, movable: play && leaving.length, hinted: hinted?.from === place || hinted?.to === place };
    const { x, y } = spot(mover, place, viewer);
    const area = shape("rect", { x: x - UNIT / 2, y: y < HEIGHT / 2 ? EDGE : HEIGHT / 2 + EDGE, width: UNIT, height: HEIGHT / 2 - 2 * EDGE, rx: 6 });
    area.classList.add("place", ...Object.keys(marks).filter((name) => marks[name]));
    area.dataset.place = place;
    area.onclick = () => {
      if (!play) return;
      if (arriving) play(arriving.action);
      else if (new Set(leaving.map(({ to }) => to)).size === 1) play(leaving[0].action);
      else redraw(leaving.length && place !== chosen ? place : undefined);
    };
    return area;
  }

  const places = Array.from({ length: BAR + 1 }, (_, place) => place);
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  svg.ariaLabel = position.text;
  svg.replaceChildren(
    shape("rect", { class: "frame", width: WIDTH, height: HEIGHT, rx: 12 }),
    ...[0, 7].map((column) => shape("rect", { class: "felt", x: 8 + column * UNIT, y: EDGE, width: 6 * UNIT, height: HEIGHT - 2 * EDGE })),
    ...places.slice(1, BAR).flatMap((point) => triangle(point, spot(viewer, point, viewer))),
    ...position.checkers.flatMap((counts, seat) => places.flatMap((place) => stack(seat, place, counts[place], viewer))),
    ...position.played.map(([from, to]) => trace(spot(1 - mover, from, viewer), spot(1 - mover, to, viewer))),
    ...dice(position, position.roller, viewer),
    ...places.map(target),
  );
}

// Where the first checker on a side's own place lies, and the way in which its stack grows.
// The viewer's home is at the lower right.
function spot(seat, place, viewer) {
  const isPoint = place !== OFF && place !== BAR;
  const point = seat === viewer ? place : BAR - place;
  const along = point > 12 ? point - 13 : 12 - point;
  const column = isPoint ? along + (along > 5) : place === BAR ? 6 : 13;
  const isLow = isPoint ? point <= 12 : (seat === viewer) === (place === OFF);
  return { x: 8 + (column + 0.5) * UNIT, y: isLow ? HEIGHT - EDGE : EDGE, way: isLow ? -1 : 1 };
}

function triangle(point, { x, y, way }) {
  const isDark = (Math.floor(x / UNIT) + (x > WIDTH / 2) + (way > 0)) % 2;
  const corners = `${x - UNIT / 2},${y} ${x + UNIT / 2},${y} ${x},${y + way * 4.6 * UNIT}`;
  return [shape("polygon", { class: isDark ? "dark" : "light", points: corners }), shape("text", { x, y: y - (way * EDGE) / 2 }, String(point))];
}

// A move that the other side has just made, with a dot where it ends.
function trace(...spots) {
  const [[x1, y1], [x2, y2]] = spots.map(({ x, y, way }) => [x, y + way * 4.2 * UNIT]);
  return shape("g", { class: "trace" }, shape("line", { x1, y1, x2, y2 }), shape("circle", { cx: x2, cy: y2, r: 6 }));
}

function stack(seat, place, count, viewer) {
  const { x, y, way } = spot(seat, place, viewer);
  const side = `checker ${"XO"[seat]}`;
  if (place === OFF) {
    return Array.from({ length: count }, (_, n) => shape("rect", { class: side, x: x - 15, y: y + way * (n + 0.5) * 12 - 5, width: 34, height: 10, rx: 3 }));
  }
  const middle = (n) => y + way * (n + 0.5) * (UNIT - 3);
  const shown = Array.from({ length: Math.min(count, TALLEST) }, (_, n) => shape("circle", { class: side, cx: x, cy: middle(n), r: UNIT / 2 - 2 }));
  return count > TALLEST ? [...shown, shape("text", { class: "count", x, y: middle(TALLEST - 1) }, String(count))] : shown;
}

// A double shows four. Those that are played, or that cannot be, fade.
function dice({ roll, dice: left }, mover, viewer) {
  const faces = roll.length && roll[0] === roll[1] ? [...roll, ...roll] : roll;
  return faces.map((face, n) => {
    const isLeft = faces.length > 2 ? n < left.length : left.includes(face);
    const x = 8 + (mover === viewer ? 10 : 3) * UNIT + (n - faces.length / 2) * 42 + 3;
    const pips = PIPS[face].map((pip) => shape("circle", { cx: 9 + 9 * (pip % 3), cy: 9 + 9 * Math.floor(pip / 3), r: 3.2 }));
    const attributes = { class: `die ${"XO"[mover]}${isLeft ? "" : " played"}`, transform: `translate(${x} ${HEIGHT / 2 - 18})` };
    return shape("g", attributes, shape("rect", { width: 36, height: 36, rx: 7 }), ...pips);
  });
}
