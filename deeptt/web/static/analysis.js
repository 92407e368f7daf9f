// The panel beside the board: the value through the game, a verdict on the last move, and the best moves now.

import { byId, element, percent, replaceButtons, shape, signed } from "./dom.js";

const [WIDTH, HEIGHT, MARGIN] = [300, 110, 5];
const LINE_MOVES = 8;

// `reviews` has an answer of /api/review for each position of `history.line`, or undefined until it is known.
export function drawAnalysis(position, history, reviews, analyst, change) {
  const { analysis, last_move: last } = reviews[history.ply] ?? {};
  byId("analyst").textContent = `by ${analyst}`;
  drawChart(reviews, history, change);

  byId("verdict").hidden = !last?.mistake;
  if (last?.mistake) {
    const tryBest = () => {
      history.goTo(history.ply - 1);
      history.tryOut([last.best]);
    };
    const button = element("button", { onclick: () => change(tryBest) }, `Try ${last.best_name}`);
    replaceButtons(byId("verdict"), `${last.name} was a mistake by ${last.player}: ${last.change}.`, button);
  }

  const line = (analysis?.line_names ?? []).slice(0, LINE_MOVES).map((name, ply) => {
    return element("button", { onclick: () => change(() => history.tryOut(analysis.line.slice(0, ply + 1))) }, name);
  });
  replaceButtons(byId("line"), ...(analysis ? [element("small", {}, "Best line "), ...line] : []));

  const rank = (action) => (action === analysis.move ? 2 : analysis.policy[action]);
  const best = analysis ? position.legal.toSorted((a, b) => rank(b) - rank(a)) : [];
  const rows = best.slice(0, 4).map((action) => {
    const value = analysis.move_values[action];
    const texts = [position.names[action], value === null ? "–" : signed(value), analysis.visits[action]];
    texts.push(analysis.priors ? percent(analysis.priors[action]) : "–");
    if (position.optimal) texts.push(position.optimal.includes(action) ? "yes" : "no");
    return element("tr", {}, ...texts.map((text) => element("td", {}, String(text))));
  });
  byId("candidates").replaceChildren(...rows);
  byId("truth").hidden = !position.optimal;
  byId("legend").textContent =
    "A move's value is for whoever makes it. On the board: the search's visits in bold, and the network's own policy in per cent." +
    (position.optimal ? " A tick marks each move that is truly optimal." : "");
}

function drawChart(reviews, history, change) {
  const step = (WIDTH - 2 * MARGIN) / Math.max(reviews.length - 1, 9);
  const x = (ply) => MARGIN + step * ply;
  const y = (value) => HEIGHT / 2 - value * (HEIGHT / 2 - MARGIN);
  const known = reviews.flatMap((one, ply) => (one ? [{ ply, value: one.value_for_x, isWrong: one.last_move?.mistake }] : []));
  const now = known.find(({ ply }) => ply === history.ply)?.value;
  const chart = byId("chart");
  chart.replaceChildren(
    shape("rect", { class: "x", width: WIDTH, height: HEIGHT / 2 }),
    shape("rect", { class: "o", width: WIDTH, height: HEIGHT / 2, y: HEIGHT / 2 }),
    shape("text", { x: 8, y: 12 }, "X wins, +1"),
    shape("text", { x: 8, y: HEIGHT - 5 }, "O wins, −1"),
    shape("text", { x: WIDTH - 8, y: now < 0 ? 12 : HEIGHT - 5, "text-anchor": "end" }, now === undefined ? "" : `now ${signed(now)}`),
    shape("line", { x1: x(history.ply), x2: x(history.ply), y2: HEIGHT }),
    shape("polyline", { points: known.map(({ ply, value }) => `${x(ply)},${y(value)}`).join(" ") }),
    ...known.map(({ ply, value, isWrong }) => {
      const title = shape("title", {}, `After move ${ply}: ${signed(value)}${isWrong ? ", a mistake" : ""}`);
      return shape("circle", { cx: x(ply), cy: y(value), r: isWrong ? 5 : 2, class: isWrong ? "mistake" : "" }, title);
    }),
  );
  chart.onclick = ({ clientX }) => {
    const { left, width } = chart.getBoundingClientRect();
    change(() => history.goTo(Math.round((((clientX - left) * WIDTH) / width - MARGIN) / step)));
  };
}
