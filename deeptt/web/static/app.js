// The game is only a list of moves. After any change, `update` brings the page in line with it.

import { drawAnalysis } from "./analysis.js";
import { drawBoard } from "./board.js";
import { byId, element } from "./dom.js";
import { choices, chosenGame, raiseStrengthIfStrongest, showAgents, showSetup } from "./settings.js";

// So that the eye can follow a quick reply.
const PAUSE_MS = matchMedia("(prefers-reduced-motion)").matches ? 0 : 250;

let game;
let moves = [];
let yourLastPly = -1;
let isAnalysing = false;
let inProgress = new AbortController();
const analyses = new Map();

async function ask(route, body, signal) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, { signal, ...post }).catch(() => {
    throw new Error("The server does not answer. Is deeptt play --web still running?");
  });
  const answer = await response.json().catch(() => ({}));
  signal.throwIfAborted();
  if (!response.ok) throw new Error(answer.error ?? `The server failed with status ${response.status}.`);
  return answer;
}

// Runs `work`, and drops whatever was under way, so that no late answer lands on a newer game.
async function begin(work) {
  inProgress.abort();
  const { signal } = (inProgress = new AbortController());
  byId("error").hidden = true;
  byId("board").ariaBusy = "true";
  try {
    await work(signal);
  } catch (error) {
    if (signal.aborted) return;
    const retry = element("button", { onclick: () => begin(work) }, "Try again");
    byId("error").replaceChildren(`${error.message} `, retry);
    byId("error").hidden = false;
  }
  if (!signal.aborted) byId("board").ariaBusy = "false";
}

async function newGame(signal, agent) {
  const name = chosenGame();
  showAgents(await ask("agents", { game: name }, signal), agent);
  [game, moves] = [name, []];
  byId("actions").inert = byId("settings").inert = false;
  analyses.clear(); // a run in progress may have improved
  await update(signal);
}

async function update(signal) {
  if (game !== chosenGame()) return newGame(signal);
  const { agent, analyst, seat, sims } = choices();
  const position = await ask("position", { game, moves }, signal);
  draw(position);
  if (position.result === null && position.seats.at(-1) !== seat) {
    const pause = new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    const [reply] = await Promise.all([ask("analyze", { game, moves, agent, sims }, signal), pause]);
    signal.throwIfAborted();
    analyses.set(key(agent, sims, moves.length), reply);
    moves = [...moves, reply.move];
    return update(signal);
  }
  for (let ply = moves.length - (position.result === null ? 0 : 1); isAnalysing && ply >= 0; ply--) {
    if (analyses.has(key(analyst, sims, ply))) continue;
    const analysis = await ask("analyze", { game, moves: moves.slice(0, ply), agent: analyst, sims }, signal);
    analyses.set(key(analyst, sims, ply), analysis);
    draw(position);
  }
}

const key = (agent, sims, ply) => JSON.stringify([agent, sims, moves.slice(0, ply)]);

function draw(position) {
  const { agent, analyst, seat, sims } = choices();
  const isYourTurn = position.result === null && position.seats.at(-1) === seat;
  const analysis = isAnalysing ? analyses.get(key(analyst, sims, moves.length)) : undefined;
  const shown = moves;
  const play = (action) => {
    if (moves !== shown) return; // a second click, before the first is drawn
    moves = [...moves, action];
    begin(update);
  };
  drawBoard(position, analysis, isYourTurn && play);
  byId("status").textContent = status(position, agent, seat);
  byId("status").classList.toggle("over", position.result !== null);
  yourLastPly = position.seats.slice(0, -1).lastIndexOf(seat);
  byId("undo").disabled = yourLastPly < 0;

  byId("analysis").hidden = !isAnalysing;
  if (isAnalysing) {
    const values = Array.from({ length: moves.length + 1 }, (_, ply) => {
      const value = analyses.get(key(analyst, sims, ply))?.value;
      return value !== undefined && position.seats[ply] ? -value : value;
    });
    if (position.result !== null) values[moves.length] = position.result;
    drawAnalysis(position, analysis, values, analyst);
  }
}

function status(position, agent, seat) {
  if (position.result === 0) return "Draw.";
  if (position.result !== null) return position.result === (seat ? -1 : 1) ? "You win!" : `${agent} wins.`;
  if (position.seats.at(-1) !== seat) return `${agent} is thinking…`;
  if (position.seats.at(-2) === seat) return `Your move again, as ${"XO"[seat]}.`;
  const reply = moves.length ? `${agent} played ${position.last_name}. ` : "";
  return `${reply}Your move, as ${"XO"[seat]}.`;
}

byId("new").onclick = () => begin(newGame);
byId("undo").onclick = () => {
  moves = moves.slice(0, yourLastPly);
  begin(update);
};
byId("analyse").onclick = () => {
  isAnalysing = !isAnalysing;
  byId("analyse").ariaPressed = String(isAnalysing);
  begin(update);
};
byId("strength").oninput = choices;
byId("agent").oninput = raiseStrengthIfStrongest;
byId("settings").onsubmit = (event) => event.preventDefault();
byId("settings").onchange = ({ target }) => begin(["agent", "strength"].includes(target.id) ? update : newGame);
document.addEventListener("keydown", (event) => {
  if (game === undefined || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, [type=number]")) return;
  byId({ n: "new", u: "undo", a: "analyse" }[event.key.toLowerCase()])?.click();
});

begin(async (signal) => {
  const setup = await ask("setup", undefined, signal);
  showSetup(setup);
  await newGame(signal, setup.agent);
});
