// The form: which game, against whom, from which seat and how strong.

import { byId, element } from "./dom.js";

const TITLES = {
  tictactoe: "Tic-tac-toe",
  ultimate: "Ultimate tic-tac-toe",
  "ultimate-count": "Ultimate, most boards win",
  connect4: "Connect Four",
  backgammon: "Backgammon",
  "mnk-15-15-5": "Gomoku",
};
export const [BOTH, NEITHER] = [2, 3]; // seats, after X and O
let strengths = [0, 10, 50, 200, 1000, 5000];
let agents = [];

export function showSetup(setup) {
  const games = setup.games.map((name) => new Option(TITLES[name] ?? setup.titles[name] ?? name, name));
  byId("game").replaceChildren(...games, new Option("Any size, k in a row…", "mnk"));
  byId("game").value = setup.game;
  byId("seat").value = setup.seat;
  strengths.push(setup.max_sims);
  chooseStrength(setup.sims);
}

export function chooseStrength(wanted) {
  const sims = Math.max(0, Math.min(wanted, strengths.at(-1)));
  strengths = [...new Set([...strengths, sims])].sort((a, b) => a - b);
  byId("strength").max = strengths.length - 1;
  byId("strength").value = strengths.indexOf(sims);
}

// A run's snapshots are listed as agents of their own.
export function showAgents(list, wanted = byId("agent").value, other = byId("other").value) {
  const snapshots = list.flatMap((run) =>
    run.snapshots.map((iteration) => ({ ...run, name: `${run.name}@${iteration}`, group: `Snapshots of ${run.name}` })),
  );
  agents = [...list, ...snapshots];
  for (const [id, name] of [["agent", wanted], ["other", other]]) {
    const groups = [...new Set(agents.map((agent) => agent.group))].map((label) => {
      const members = agents.filter((agent) => agent.group === label);
      return element("optgroup", { label }, ...members.map(({ name }) => new Option(name, name)));
    });
    byId(id).replaceChildren(...groups);
    if (agents.some((agent) => agent.name === name)) byId(id).value = name;
  }
}

export function raiseStrengthIfStrongest({ target }) {
  if (target.selectedOptions[0].parentElement.label === "Strongest") byId("strength").value = byId("strength").max;
}

// One that a link or a record names may not be listed yet.
export function chooseGame(name) {
  if (![...byId("game").options].some(({ value }) => value === name)) byId("game").prepend(new Option(name, name));
  byId("game").value = name;
}

export function chosenGame() {
  const isSized = byId("game").value === "mnk";
  byId("sizes").hidden = !isSized;
  return isSized ? ["mnk", ...["rows", "columns", "length"].map((id) => byId(id).value)].join("-") : byId("game").value;
}

// The rest of the form. It also brings the labels up to date.
// `players` has the agent of X and that of O, with null where you play.
export function choices() {
  const [agent, other] = ["agent", "other"].map((id) => agents.find(({ name }) => name === byId(id).value));
  const seat = Number(byId("seat").value);
  const players = [[null, agent], [agent, null], [null, null], [agent, other]][seat];
  byId("role").textContent = { [BOTH]: "Analysis by", [NEITHER]: "X is played by" }[seat] ?? "Opponent";
  byId("watched").hidden = seat !== NEITHER;

  const hasNetwork = [agent, ...players].some((one) => one?.has_network);
  const sims = strengths[byId("strength").value];
  const text = sims ? `${sims.toLocaleString("en")} simulations` : "the network alone";
  byId("sims").textContent = hasNetwork ? text : "is fixed for this opponent";
  byId("strength").ariaValueText = text;
  byId("strength").disabled = !hasNetwork;

  // An opponent with no network has no thoughts to show, so another agent analyses.
  const searches = agent?.name.startsWith("mcts:") || agent?.name === "minimax";
  const analyst = seat === BOTH && searches ? agent.name : ([agent, ...agents].find((one) => one?.has_network)?.name ?? "mcts:1000");
  return { agent: agent?.name, other: other?.name, analyst, players: players.map((one) => one?.name ?? null), seat, sims };
}
