// The form: which game, against whom, from which seat and how strong.

import { byId, element } from "./dom.js";

const TITLES = {
  tictactoe: "Tic-tac-toe",
  ultimate: "Ultimate tic-tac-toe",
  "ultimate-count": "Ultimate, most boards win",
  connect4: "Connect Four",
};
let strengths = [0, 10, 50, 200, 1000, 5000];
let agents = [];

export function showSetup(setup) {
  const games = setup.games.map((name) => new Option(TITLES[name] ?? name, name));
  byId("game").replaceChildren(...games, new Option("Any size, k in a row…", "mnk"));
  byId("game").value = setup.game;
  byId("seat").value = setup.seat;
  strengths = [...new Set([...strengths, setup.sims, setup.max_sims])].sort((a, b) => a - b);
  byId("strength").max = strengths.length - 1;
  byId("strength").value = strengths.indexOf(setup.sims);
}

export function showAgents(list, wanted = byId("agent").value) {
  agents = list;
  const groups = [...new Set(list.map((agent) => agent.group))].map((label) => {
    const members = list.filter((agent) => agent.group === label);
    return element("optgroup", { label }, ...members.map(({ name }) => new Option(name, name)));
  });
  byId("agent").replaceChildren(...groups);
  if (list.some((agent) => agent.name === wanted)) byId("agent").value = wanted;
}

export function raiseStrengthIfStrongest() {
  if (byId("agent").selectedOptions[0].parentElement.label === "Strongest") byId("strength").value = byId("strength").max;
}

export function chosenGame() {
  const isSized = byId("game").value === "mnk";
  byId("sizes").hidden = !isSized;
  return isSized ? ["mnk", ...["rows", "columns", "length"].map((id) => byId(id).value)].join("-") : byId("game").value;
}

// The rest of the form. It also brings the strength's label up to date.
export function choices() {
  const opponent = agents.find((agent) => agent.name === byId("agent").value);
  const sims = strengths[byId("strength").value];
  const text = sims ? `${sims.toLocaleString("en")} simulations` : "the network alone";
  byId("sims").textContent = opponent?.has_network ? text : "is fixed for this opponent";
  byId("strength").ariaValueText = text;
  byId("strength").disabled = !opponent?.has_network;

  // An opponent with no network has no thoughts to show, so another agent analyses.
  const analyst = opponent?.has_network ? opponent : agents.find((agent) => agent.has_network);
  return { agent: opponent?.name, analyst: analyst?.name ?? "mcts:100", seat: Number(byId("seat").value), sims };
}
