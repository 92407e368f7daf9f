// A game's moves, the point of it that is shown, and other moves that are being tried from it.

import { byId, element, replaceButtons } from "./dom.js";

export class History {
  constructor(moves = [], ply = moves.length) {
    this.moves = moves;
    this.trial = null; // all moves from the start, of which the first `fork` are the game's
    this.fork = 0;
    this.goTo(ply);
  }

  get line() {
    return this.trial ?? this.moves;
  }

  get shown() {
    return this.line.slice(0, this.ply);
  }

  get isAtEnd() {
    return !this.trial && this.ply === this.moves.length;
  }

  goTo(ply) {
    this.ply = Math.max(0, Math.min(ply, this.line.length));
  }

  // At the game's end this makes it longer. Anywhere else the game stays as it is.
  play(action) {
    if (this.isAtEnd) this.ply = this.moves.push(action);
    else this.tryOut([action]);
  }

  tryOut(actions) {
    const wanted = [...this.shown, ...actions];
    const sharedWith = (moves) => [...wanted, undefined].findIndex((move, ply) => move === undefined || move !== moves[ply]);
    if (sharedWith(this.line) < wanted.length) {
      this.fork = sharedWith(this.moves);
      this.trial = this.fork < wanted.length ? wanted : null;
    }
    this.ply = wanted.length;
  }

  leaveTrial(ply = this.fork) {
    if (!this.trial) return;
    this.trial = null;
    this.goTo(ply);
  }
}

// `game` and `line` are the positions at the ends of `history.moves` and `history.line`.
export function drawHistory(history, game, line, isMistake, change) {
  const button = (moves, position, ply) => {
    const isWrong = isMistake(moves.slice(0, ply + 1));
    const isCurrent = ply + 1 === history.ply && (moves === history.line ? true : ply < history.fork);
    const go = () => (moves === history.line ? history.goTo(ply + 1) : history.leaveTrial(ply + 1));
    const className = "XO"[position.seats[ply]] + (isWrong ? " mistake" : "") + (position.is_chance?.[ply] ? " throw" : "");
    const properties = { className, ariaCurrent: String(isCurrent), tabIndex: isCurrent ? 0 : -1, onclick: () => change(go) };
    return element("button", properties, element("small", {}, `${ply + 1}. `), position.move_names[ply] + (isWrong ? "?" : ""));
  };
  const fill = (list, moves, position, from) => {
    replaceButtons(list, ...moves.map((_, ply) => button(moves, position, ply)).slice(from));
    const current = list.querySelector('[aria-current="true"]');
    if (current) list.scrollTop = current.offsetTop - list.clientHeight / 2;
  };
  fill(byId("moves"), history.moves, game, 0);
  fill(byId("trial-moves"), history.trial ?? [], line, history.fork);
  byId("trial").hidden = !history.trial;
}
