// The panel beside the board: the value through the game, a verdict on the last move, and the best moves now.

import { SIGNS, byId, element, percent, replaceButtons, shape, signed, valueForX } from "./dom.js";

const [WIDTH, HEIGHT, MARGIN] = [300, 70, 5];
const LINE_MOVES = 8;
const row = (tag, ...texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, String(text))));
const shown = (value) => (value === null ? "–" : signed(value));

// `reviews` has an answer of /api/review for each position of `history.line`, and `lines` is that of
// /api/lines. Each is undefined until it is known.
export function drawAnalysis(position, analysis, history, reviews, lines, analyst, change) {
  const { last_move: last, value_for_x: value } = reviews[history.ply] ?? {};
  byId("analyst").textContent = `by ${analyst}`;
  if (value !== undefined) byId("bar").style.setProperty("--value", value);
  byId("bar").firstChild.textContent = value === undefined ? "" : signed(value);
  byId("bar").ariaLabel = `Value for X: ${value === undefined ? "not yet known" : signed(value)}`;
  drawChart(reviews, history, change);
  drawVerdict(last, history, change);
  drawGrades(reviews.flatMap((one) => one?.last_move ?? []));

  const rows = (lines ?? []).map(({ moves, names }) => {
    const buttons = names.slice(0, LINE_MOVES).flatMap((name, ply) => {
      return [element("button", { onclick: () => change(() => history.tryOut(moves.slice(0, ply + 1))) }, name), " "];
    });
    return element("p", { className: "moves" }, element("b", {}, shown(analysis ? valueForX(position, analysis, moves[0]) : null)), ...buttons);
  });
  replaceButtons(byId("line"), ...rows);

  drawCandidates(position, analysis);
  byId("legend").textContent =
    "Every value is for X: +1 if X wins, −1 if O does. The ring or arrow marks the best move." +
    (analysis?.doubt ? " With so short a search, all of this is rough." : "") +
    (position.optimal ? " A tick marks each move that is truly optimal." : "");
}

function drawVerdict(last, history, change) {
  const verdict = byId("verdict");
  verdict.hidden = !(last?.grade || last?.doubt);
  verdict.className = last?.doubt ? "doubt" : "";
  if (last?.doubt) verdict.textContent = `No verdict on ${last.name}: ${last.doubt}.`;
  if (!last?.grade) return;
  const tryBest = () => {
    history.goTo(history.ply - last.turn.length);
    history.tryOut(last.best_turn);
  };
  const button = element("button", { onclick: () => change(tryBest) }, `Try ${last.best_name}`);
  const article = last.grade === "inaccuracy" ? "an" : "a";
  replaceButtons(verdict, `${last.turn_name} was ${article} ${last.grade} by ${last.player}: ${last.change}.`, button);
}

function drawGrades(moves) {
  const count = (side, grade) => moves.filter((one) => one.player === side && one.grade === grade).length;
  const sides = ["X", "O"].map((side) => row("td", side, ...Object.keys(SIGNS).map((grade) => count(side, grade))));
  const unjudged = moves.filter(({ doubt }) => doubt).length;
  const header = row("th", unjudged ? `${unjudged} not judged` : "", "Inaccuracies", "Mistakes", "Blunders");
  byId("grades").replaceChildren(...(unjudged < moves.length ? [header, ...sides] : []));
}

function drawCandidates(position, analysis) {
  const best = analysis ? position.legal.toSorted((a, b) => analysis.policy[b] - analysis.policy[a]) : [];
  const rows = best.slice(0, 5).map((action) => {
    const texts = [position.names[action], shown(valueForX(position, analysis, action)), analysis.visits[action]];
    if (analysis.priors) texts.push(percent(analysis.priors[action]));
    if (position.optimal) texts.push(position.optimal.includes(action) ? "yes" : "no");
    return row("td", ...texts);
  });
  byId("candidates").replaceChildren(...rows);
  byId("truth").hidden = !position.optimal;
  if (!analysis) return;
  const [summary, priors] = [byId("more").firstElementChild, byId("figure").lastElementChild];
  byId("prior").hidden = priors.hidden = priors.disabled = !analysis.priors;
  summary.textContent = analysis.priors ? "Visits and priors" : "Visits";
  if (priors.selected && priors.disabled) byId("figure").value = "value";
}

function drawChart(reviews, history, change) {
  const step = (WIDTH - 2 * MARGIN) / Math.max(reviews.length - 1, 9);
  const x = (ply) => MARGIN + step * ply;
  const y = (value) => HEIGHT / 2 - value * (HEIGHT / 2 - MARGIN);
  const known = reviews.flatMap((one, ply) => (one ? [{ ply, value: one.value_for_x, grade: one.last_move?.grade }] : []));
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
    ...known.map(({ ply, value, grade }) => {
      const title = shape("title", {}, `After move ${ply}: ${signed(value)}${grade ? `, ${grade}` : ""}`);
      return shape("circle", { cx: x(ply), cy: y(value), r: { inaccuracy: 3, mistake: 4, blunder: 5 }[grade] ?? 2, class: grade ? "mistake" : "" }, title);
    }),
  );
  chart.onclick = ({ clientX }) => {
    const { left, width } = chart.getBoundingClientRect();
    change(() => history.goTo(Math.round((((clientX - left) * WIDTH) / width - MARGIN) / step)));
  };
}
