// All that the page knows is `state` and the form. After any change, `update` draws that, and
// writes it into the address.

import { drawAnalysis } from "./analysis.js";
import { drawBoard } from "./board.js";
import { byId } from "./dom.js";
import { History, drawHistory } from "./history.js";
import { ask, begin, showError } from "./server.js";
import { BOTH, NEITHER, choices, chooseGame, chooseStrength, chosenGame, raiseStrengthIfStrongest, showAgents, showSetup } from "./settings.js";
import { download, readFile, readLink, showLink } from "./sharing.js";
import { status } from "./status.js";

// So that the eye can follow a quick reply, or a game between two agents.
const [REPLY_MS, WATCHING_MS] = matchMedia("(prefers-reduced-motion)").matches ? [0, 300] : [250, 700];

let state = {
  game: undefined,
  board: "", // where the moves begin, if not at the start
  history: new History(),
  names: [], // of X and O: whoever has last moved for that side, or what a record says
  played: undefined, // the simulations with which an agent has moved in this game
  isAnalysing: false,
};
let isNewPage = false; // in the browser's history, so that Back returns to what it replaces
let newGameAskedAt = -1;
let openedText = null; // while the record's box has text that you put there
let yourLastPly = -1;
let isOver = false;
let wantsHint = false;
let wantsThrow = false;
let changes = 0;
const answers = new Map();

const key = (route, request) => JSON.stringify([route, state.game, request]);
const reviewRequest = (moves) => ({ moves, agent: choices().analyst, sims: choices().sims });
const knownReview = (moves) => answers.get(key("review", reviewRequest(moves)));
const names = () => choices().players.map((agent, side) => state.names[side] ?? agent ?? "you");
const from = (start) => (start ? { board: start } : {});
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isChance = (position, ply = -1) => Boolean(position.is_chance.at(ply));

async function askOnce(route, request, signal) {
  const wanted = key(route, request);
  if (!answers.has(wanted)) answers.set(wanted, await ask(route, { game: state.game, ...from(state.board), ...request }, signal));
  return answers.get(wanted);
}

function change(edit, keepsHint = false) {
  changes++;
  [wantsHint, wantsThrow] = [keepsHint, false];
  edit();
  begin(update);
}

// From a link, a record, or with nothing `given` a new game.
async function openGame(signal, given = {}) {
  const { game = chosenGame(), board = "", agent, other, seat, sims, played, x, o, analysis, figure } = given;
  const history = new History(given);
  const checks = [history.moves, ...history.variations].map((moves) => ask("position", { game, ...from(board), moves }, signal));
  const [agents] = await Promise.all([ask("agents", { game }, signal), ...checks]);
  if (game !== chosenGame()) chooseGame(game);
  showAgents(agents, agents.find(({ name }) => given.games && [x, o].includes(name))?.name ?? agent, other);
  if (seat !== undefined) byId("seat").value = seat;
  if (sims !== undefined) chooseStrength(sims);
  if (["visits", "prior"].includes(figure)) byId("figure").value = figure;
  const isAnalysing = analysis ? analysis === "on" : state.isAnalysing || choices().seat === BOTH;
  state = { game, board, history, names: [x, o], played, isAnalysing };
  [wantsHint, wantsThrow, isNewPage] = [false, false, !given.isLink];
  byId("which").hidden = !(given.games > 1);
  if (!given.games) openedText = null;
  changes++;
  for (const id of ["steps", "actions", "history", "settings"]) byId(id).inert = false;
  answers.clear(); // a run in progress may have improved
  await update(signal);
}

async function update(signal) {
  const { game, board, history, isAnalysing } = state;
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

  if (wantsThrow || (history.isLive && seat !== BOTH && isChance(positions[0]))) {
    const [{ move }] = await Promise.all([ask("throw", { game, ...from(board), moves: history.shown }, signal), pause(REPLY_MS)]);
    return goOnWith(move, signal);
  }
  const agent = history.isLive && result === null && players[seats.at(-1)];
  if (wantsHint || (isAnalysing && (!agent || seat === NEITHER))) await review(history.shown);
  if (agent) {
    const asking = ask("analyze", { game, ...from(board), moves: history.moves, agent, sims }, signal);
    const [{ move }] = await Promise.all([asking, pause(seat === NEITHER ? WATCHING_MS : REPLY_MS)]);
    signal.throwIfAborted();
    [state.names[seats.at(-1)], state.played] = [agent, sims];
    return goOnWith(move, signal);
  }
  if (isAnalysing && positions[0].legal.length) {
    await askOnce("values", reviewRequest(history.shown), signal);
    await askOnce("lines", reviewRequest(history.shown), signal);
    draw(...positions);
  }
  for (let ply = history.line.length; isAnalysing && ply >= 0; ply--) await review(history.line.slice(0, ply));
}

function goOnWith(move, signal) {
  signal.throwIfAborted();
  state.history.play(move);
  wantsHint = wantsThrow = false;
  changes++;
  return update(signal);
}

// The positions that are shown, at the game's end, at the end of the line that is shown, and at each variation's.
function draw(position, gameEnd, lineEnd, ...variationEnds) {
  const { game, board, history, played, isAnalysing } = state;
  const { agent, other, analyst, players, seat, sims } = choices();
  const searched = knownReview(history.shown)?.analysis;
  const analysis = searched && { ...searched, values: answers.get(key("values", reviewRequest(history.shown))) };
  const hint = wantsHint ? analysis?.move : undefined;
  byId("bar").hidden = !isAnalysing;
  const goesOnAlone = history.isLive && (isChance(position) ? seat !== BOTH : players[position.seats.at(-1)]);
  const mayPlay = position.result === null && !goesOnAlone;
  const drawnAt = changes;
  const changeOnce = (edit) => changes === drawnAt && change(edit); // not for a second click, before the first is drawn
  const play = (move) =>
    changeOnce(() => {
      if (history.isLive && seat < BOTH) state.names[seat] = "you";
      if (move === undefined) wantsThrow = true;
      else history.play(move);
    });
  drawBoard(position, isAnalysing ? analysis : undefined, mayPlay && play, hint, Number(seat === 1));
  drawHistory(history, gameEnd, variationEnds, (moves) => isAnalysing && knownReview(moves)?.last_move.grade, changeOnce);

  byId("status").textContent = hint === undefined ? status(position, history, names(), choices()) : `${analyst} would play ${position.names[hint]}.`;
  byId("status").classList.toggle("over", position.result !== null || (history.isAtEnd && !history.isLive));
  isOver = history.isAtEnd && (gameEnd.result !== null || !history.isLive);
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
    drawAnalysis(position, analysis, history, reviews, answers.get(key("lines", reviewRequest(history.shown))), analyst, changeOnce);
  }
  const { moves, variations, current, ply, winner } = history;
  const view = { analysis: isAnalysing ? "on" : "off", figure: byId("figure").value === "value" ? null : byId("figure").value };
  const form = { agent, other: seat === NEITHER ? other : null, seat, sims };
  const past = { x: state.names[0], o: state.names[1], played, winner };
  showLink({ game, board, moves, ply, variations, current: history.trial && current, ...form, ...view, ...past }, isNewPage);
  isNewPage = false;
}

async function recordText(signal) {
  const { game, board, history, played } = state;
  const [{ moves, variations, winner }, [x, o]] = [history, names()];
  return (await ask("to-record", { game, ...from(board), moves, variations, winner, x, o, sims: played }, signal)).text;
}

// Whatever cannot be opened leaves its message, and the game goes on.
async function trying(signal, open, instead, words = "") {
  try {
    await open();
  } catch (error) {
    signal.throwIfAborted();
    showError(words + error.message);
    await instead();
  }
}

function openRecord(signal, number = 1, file = null) {
  const open = async () => {
    if (file) byId("record").value = await readFile(file);
    openedText = byId("record").value;
    const link = /^\s*https?:\S+\s*$/.test(openedText) && readLink(openedText.trim());
    if (link) return openGame(signal, withSeat(link));
    const record = await ask("from-record", { game: state.game, text: openedText, number }, signal);
    byId("which").firstChild.textContent = `Which of its ${record.games} games`;
    Object.assign(byId("number"), { max: record.games, value: number });
    if (record.left_out) showError(`${record.left_out} of its variations are left out: they break the rules, or are too many.`);
    await openGame(signal, { ...record, x: record.x || "X", o: record.o || "O", played: record.sims, seat: BOTH });
  };
  return trying(signal, open, () => update(signal));
}

const withSeat = (link) => ({ ...link, seat: [0, 1, NEITHER].includes(link.seat) ? link.seat : BOTH });

function openLink(signal, agent) {
  const open = () => openGame(signal, { agent, ...(readLink() && withSeat(readLink())), isLink: true });
  return trying(signal, open, () => openGame(signal, { agent, isLink: true }), "This link cannot be opened: ");
}

const edits = {
  first: (history) => history.goTo(0),
  back: (history) => history.goTo(history.ply - 1),
  forward: (history) => history.goTo(history.ply + 1),
  end: (history) => history.goTo(Infinity),
  leave: (history) => history.leaveTrial(),
  keep: (history) => history.makeGame(history.shown),
  undo: (history) => (history.winner === null ? history.makeGame(history.moves.slice(0, yourLastPly)) : history.goTo(history.ply - 1)),
  analyse: () => (state.isAnalysing = !state.isAnalysing),
};
for (const [id, edit] of Object.entries(edits)) byId(id).onclick = () => change(() => edit(state.history));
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
  begin((signal) => openRecord(signal, 1, file));
};
byId("save").onclick = () => recordText().then((text) => download(text, "game.txt"), (error) => showError(error.message));

document.addEventListener("paste", (event) => {
  if (state.game === undefined || event.target.matches?.("input, textarea")) return;
  byId("record").value = event.clipboardData.getData("text");
  begin(openRecord);
});
byId("figure").onchange = () => begin(update);

byId("strength").oninput = choices;
byId("agent").oninput = byId("other").oninput = raiseStrengthIfStrongest;
byId("settings").onsubmit = (event) => event.preventDefault();
byId("settings").onchange = ({ target }) => {
  const { seat } = choices();
  // With another seat, a game goes on from the position that is shown. Only one that is over ends.
  if (target.id === "seat" && seat === BOTH) change(() => (state.isAnalysing = true));
  else if (target.id === "seat" && !isOver) change(() => state.history.makeGame(state.history.shown));
  else begin(["agent", "other", "strength"].includes(target.id) ? update : openGame);
};

const KEYS = { n: "new", u: "undo", h: "hint", a: "analyse", escape: "leave", home: "first", end: "end" };
Object.assign(KEYS, { arrowleft: "back", "[": "back", arrowright: "forward", "]": "forward" });
document.addEventListener("keydown", (event) => {
  const id = KEYS[event.key.toLowerCase()];
  if (state.game === undefined || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
  // In a closed menu a letter or an arrow would choose at once, and so end the game.
  if (event.target.matches("#game, #seat") && /^(\S|Arrow.*|Home|End|Page.*)$/.test(event.key)) {
    event.preventDefault();
    if (event.key.length > 1) return event.target.showPicker();
  } else if (event.target.matches(event.key.length > 1 ? "select, input, textarea" : "select, textarea, input:not([type=range])")) return;
  if (!id) return;
  event.preventDefault();
  if (id === "new" && (state.history.moves.length || state.board) && (newGameAskedAt !== changes || event.repeat)) {
    newGameAskedAt = changes;
    byId("status").textContent = "Press N again for a new game. The browser's Back returns to this one.";
  } else byId(id).click();
});
// The second click of a double-click is dropped, if it would land on something else than the first.
let clicked = null;
const dropStrayClick = (event) => {
  const button = event.target.closest("button");
  const isStray = event.detail > 1 && (button !== clicked || button?.matches("#extra *, .text *"));
  clicked = button;
  if (isStray && button) event.stopPropagation();
};
document.addEventListener("click", dropStrayClick, true);
window.addEventListener("popstate", () => begin(openLink));

begin(async (signal) => {
  const setup = await ask("setup", undefined, signal);
  showSetup(setup);
  await openLink(signal, setup.agent);
});
