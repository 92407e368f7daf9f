// The game is only a `History` of moves. After any change, `update` brings the page in line with it.

import { drawAnalysis } from "./analysis.js";
import { drawBoard } from "./board.js";
import { byId, signed } from "./dom.js";
import { History, drawHistory } from "./history.js";
import { ask, begin, showError } from "./server.js";
import { BOTH, NEITHER, choices, chooseGame, chosenGame, raiseStrengthIfStrongest, showAgents, showSetup } from "./settings.js";
import { download, readFile, readLink, showLink } from "./sharing.js";

// So that the eye can follow a quick reply, or a game between two agents.
const [REPLY_MS, WATCHING_MS] = matchMedia("(prefers-reduced-motion)").matches ? [0, 300] : [250, 700];

let game;
let board = ""; // where the moves begin, if not at the start
let history = new History();
let isNewPage = false; // in the browser's history, so that Back returns to what it replaces
let newGameAskedAt = -1;
let recordedNames = null; // of X and O, if the game is from a record
let openedText = null; // while the record's box has text that you put there
let yourLastPly = -1;
let isAnalysing = false;
let wantsHint = false;
let wantsThrow = false;
let changes = 0;
const answers = new Map();

const key = (route, request) => JSON.stringify([route, game, request]);
const reviewRequest = (moves) => ({ moves, agent: choices().analyst, sims: choices().sims });
const knownReview = (moves) => answers.get(key("review", reviewRequest(moves)));
const names = () => recordedNames ?? choices().players.map((agent) => agent ?? "you");
const from = (start) => (start ? { board: start } : {});
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isChance = (position, ply = -1) => Boolean(position.is_chance.at(ply));

async function askOnce(route, request, signal) {
  const wanted = key(route, request);
  if (!answers.has(wanted)) answers.set(wanted, await ask(route, { game, ...from(board), ...request }, signal));
  return answers.get(wanted);
}

function change(edit, keepsHint = false) {
  changes++;
  [wantsHint, wantsThrow] = [keepsHint, false];
  edit();
  begin(update);
}

async function openGame(signal, { game: name = chosenGame(), board: start = "", moves = [], ply, agent, seat, x, o, saved, isLink } = {}) {
  const [agents] = await Promise.all([ask("agents", { game: name }, signal), ask("position", { game: name, ...from(start), moves }, signal)]);
  if (name !== chosenGame()) chooseGame(name);
  showAgents(agents, agent);
  if (seat !== undefined) byId("seat").value = seat;
  [game, board, history, wantsHint, wantsThrow] = [name, start, Object.assign(new History(moves, ply), saved), false, false];
  isNewPage = !isLink;
  recordedNames = x === undefined ? null : [x || "X", o || "O"];
  if (!recordedNames) openedText = null;
  isAnalysing ||= choices().seat === BOTH;
  changes++;
  for (const id of ["steps", "actions", "history", "settings"]) byId(id).inert = false;
  answers.clear(); // a run in progress may have improved
  await update(signal);
}

async function update(signal) {
  if (game !== chosenGame()) return openGame(signal);
  const { players, seat, sims } = choices();
  const positions = [];
  for (const moves of [history.shown, history.moves, history.line, ...history.variations]) positions.push(await askOnce("position", { moves }, signal));
  const [{ result, seats }] = positions;
  const review = async (moves) => {
    if (knownReview(moves)) return;
    await askOnce("review", reviewRequest(moves), signal);
    draw(...positions);
  };
  draw(...positions);
  if (byId("share").open && openedText === null) byId("record").value = await recordText(signal);

  if (wantsThrow || (history.isAtEnd && seat !== BOTH && isChance(positions[0]))) {
    const [{ move }] = await Promise.all([ask("throw", { game, ...from(board), moves: history.shown }, signal), pause(REPLY_MS)]);
    return goOnWith(move, signal);
  }
  const agent = history.isAtEnd && result === null && players[seats.at(-1)];
  if (wantsHint || (isAnalysing && (!agent || seat === NEITHER))) await review(history.shown);
  if (agent) {
    const asking = ask("analyze", { game, ...from(board), moves: history.moves, agent, sims }, signal);
    const [{ move }] = await Promise.all([asking, pause(seat === NEITHER ? WATCHING_MS : REPLY_MS)]);
    return goOnWith(move, signal);
  }
  if (isAnalysing && positions[0].legal.length) {
    await askOnce("lines", reviewRequest(history.shown), signal);
    draw(...positions);
  }
  for (let ply = history.line.length; isAnalysing && ply >= 0; ply--) await review(history.line.slice(0, ply));
}

function goOnWith(move, signal) {
  signal.throwIfAborted();
  history.play(move);
  wantsHint = wantsThrow = false;
  changes++;
  return update(signal);
}

// The positions that are shown, at the game's end, at the end of the line that is shown, and at each variation's.
function draw(position, gameEnd, lineEnd, ...variationEnds) {
  const { agent, analyst, players, seat } = choices();
  const analysis = knownReview(history.shown)?.analysis;
  const hint = wantsHint ? analysis?.move : undefined;
  byId("bar").hidden = !isAnalysing;
  const goesOnAlone = history.isAtEnd && (isChance(position) ? seat !== BOTH : players[position.seats.at(-1)]);
  const mayPlay = position.result === null && !goesOnAlone;
  const drawnAt = changes;
  const changeOnce = (edit) => changes === drawnAt && change(edit); // not for a second click, before the first is drawn
  const play = (move) => changeOnce(() => (move === undefined ? (wantsThrow = true) : history.play(move)));
  drawBoard(position, isAnalysing ? analysis : undefined, mayPlay && play, hint, Number(seat === 1));
  drawHistory(history, gameEnd, variationEnds, (moves) => isAnalysing && knownReview(moves)?.last_move.grade, changeOnce);

  byId("status").textContent = hint === undefined ? status(position) : `${analyst} would play ${position.names[hint]}.`;
  byId("status").classList.toggle("over", position.result !== null);
  byId("players").textContent = names().join(" – ");
  yourLastPly = gameEnd.seats.slice(0, -1).findLastIndex((mover, ply) => !players[mover] && !isChance(gameEnd, ply));
  byId("undo").disabled = yourLastPly < 0;
  byId("hint").disabled = !mayPlay || isChance(position);
  byId("first").ariaDisabled = byId("back").ariaDisabled = String(history.ply === 0);
  byId("end").ariaDisabled = byId("forward").ariaDisabled = String(history.ply === history.line.length);

  byId("analyse").ariaPressed = String(isAnalysing);
  byId("analysis").hidden = !isAnalysing;
  if (isAnalysing) {
    const reviews = lineEnd.seats.map((_, ply) => knownReview(history.line.slice(0, ply)));
    drawAnalysis(position, history, reviews, answers.get(key("lines", reviewRequest(history.shown))), analyst, changeOnce);
  }
  // With a seat, the link goes on with the game. It has none if an agent would then move unasked.
  const goesOn = seat < BOTH && !history.trial;
  const fields = { game, ...from(board), moves: history.line, ply: history.ply, agent, ...(goesOn && { seat }) };
  showLink(fields, { saved: { ...history }, seat: seat === NEITHER ? BOTH : seat, names: recordedNames }, isNewPage);
  isNewPage = false;
}

function status(position) {
  const { players, seat } = choices();
  const mover = position.seats.at(-1);
  const isLive = history.isAtEnd && seat !== BOTH;
  if (position.result === 0) return "Draw.";
  if (position.result !== null) {
    const winner = position.result > 0 ? 0 : 1;
    const score = Math.abs(position.result) < 1 ? ` Result: ${signed(Math.abs(position.result))}.` : "";
    if (!isLive) return `${"XO"[winner]} wins.${score}`;
    return (players[winner] ? `${players[winner]} wins${seat === NEITHER ? ` as ${"XO"[winner]}` : ""}.` : "You win!") + score;
  }
  const next = isChance(position) ? "A throw is due." : `${"XO"[mover]} to move.`;
  if (!isLive) return `${history.ply ? `After ${position.last_name}, move ${history.ply}: ` : ""}${next}`;
  if (isChance(position)) return "Throwing…";
  if (players[mover]) return `${players[mover]} is thinking…`;
  if (history.ply && isChance(position, -2)) return `The throw is ${position.last_name}. Your move, as ${"XO"[mover]}.`;
  if (position.seats.at(-2) === mover) return `Your move again, as ${"XO"[mover]}.`;
  const reply = history.ply ? `${players[1 - mover]} played ${position.last_name}. ` : "";
  return `${reply}Your move, as ${"XO"[mover]}.`;
}

async function recordText(signal) {
  const [x, o] = names();
  return (await ask("to-record", { game, ...from(board), moves: history.moves, x, o }, signal)).text;
}

async function openRecord(signal, number = 1) {
  openedText = byId("record").value;
  const record = await ask("from-record", { game, text: openedText, number }, signal);
  byId("which").hidden = record.games === 1;
  byId("which").firstChild.textContent = `Which of its ${record.games} games`;
  Object.assign(byId("number"), { max: record.games, value: number });
  await openGame(signal, { ...record, seat: BOTH });
}

// A link that is wrong leaves its message above a new game.
async function openLink(signal, agent) {
  try {
    const link = readLink();
    const { saved, seat = ["0", "1"].includes(link?.seat) ? link.seat : BOTH, names } = window.history.state ?? {};
    await openGame(signal, { agent, isLink: true, ...(link && { ...link, seat, saved, x: names?.[0], o: names?.[1] }) });
  } catch (error) {
    signal.throwIfAborted();
    await openGame(signal, { agent, isLink: true });
    showError(`This link cannot be opened: ${error.message}`);
  }
}

const edits = {
  first: () => history.goTo(0),
  back: () => history.goTo(history.ply - 1),
  forward: () => history.goTo(history.ply + 1),
  end: () => history.goTo(Infinity),
  leave: () => history.leaveTrial(),
  keep: () => history.makeGame(history.shown),
  undo: () => history.makeGame(history.moves.slice(0, yourLastPly)),
  analyse: () => (isAnalysing = !isAnalysing),
};
for (const [id, edit] of Object.entries(edits)) byId(id).onclick = () => change(edit);
byId("new").onclick = () => begin(openGame);
byId("hint").onclick = () => change(() => {}, true);

byId("share").ontoggle = () => begin(update);
byId("link").onfocus = ({ target }) => target.select();
byId("record").oninput = ({ target }) => (openedText = target.value);
byId("open").onclick = () => begin(openRecord);
byId("number").onchange = ({ target }) => begin((signal) => openRecord(signal, Number(target.value)));
byId("pick").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  const [file] = target.files;
  target.value = ""; // or choosing the same file again would change nothing
  begin(async (signal) => {
    byId("record").value = await readFile(file);
    await openRecord(signal);
  });
};
byId("save").onclick = () => recordText().then((text) => download(text, "game.txt"), (error) => showError(error.message));

document.addEventListener("paste", (event) => {
  if (game === undefined || event.target.matches?.("input, textarea")) return;
  byId("record").value = event.clipboardData.getData("text");
  begin(openRecord);
});
byId("figure").onchange = () => begin(update);

byId("strength").oninput = choices;
byId("agent").oninput = byId("other").oninput = raiseStrengthIfStrongest;
byId("settings").onsubmit = (event) => event.preventDefault();
byId("settings").onchange = ({ target }) => {
  const { seat } = choices();
  // A seat of your own starts a game. Analysing and watching go on from the one that is there.
  if (target.id === "seat" && seat >= BOTH) change(() => (isAnalysing ||= seat === BOTH));
  else begin(["agent", "other", "strength"].includes(target.id) ? update : openGame);
};

const KEYS = { n: "new", u: "undo", h: "hint", a: "analyse", escape: "leave", home: "first", end: "end" };
Object.assign(KEYS, { arrowleft: "back", "[": "back", arrowright: "forward", "]": "forward" });
document.addEventListener("keydown", (event) => {
  const id = KEYS[event.key.toLowerCase()];
  const isTaken = event.defaultPrevented || event.target.matches(event.key.length > 1 ? "select, input, textarea" : "select, textarea, input:not([type=range])");
  if (!id || game === undefined || event.ctrlKey || event.metaKey || event.altKey || isTaken) return;
  event.preventDefault();
  if (id === "new" && history.moves.length && (newGameAskedAt !== changes || event.repeat)) {
    newGameAskedAt = changes;
    byId("status").textContent = "Press N again for a new game. The browser's Back returns to this one.";
  } else byId(id).click();
});
window.addEventListener("popstate", () => begin(openLink));

begin(async (signal) => {
  const setup = await ask("setup", undefined, signal);
  showSetup(setup);
  await openLink(signal, setup.agent);
});
