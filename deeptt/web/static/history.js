// A game's moves, the point of it that is shown, and other moves that are being tried from it.

import { SIGNS, byId, element, replaceButtons } from "./dom.js";

// How many first moves two lines have in common.
const shared = (one, other) => [...one, undefined].findIndex((move, ply) => move === undefined || move !== other[ply]);
const begins = (start, line) => shared(start, line) === start.length;

export class History {
  constructor({ moves = [], variations = [], current = -1, ply = Infinity, winner = null } = {}) {
    this.moves = moves;
    this.variations = variations; // each has all moves from the start
    this.winner = winner; // 1, 0 or −1, if a record says so of a game whose moves stop early
    this.show(current in variations ? current : -1, ply); // the variation that is shown, if any
  }

  get trial() {
    return this.variations[this.current] ?? null;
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

  // Whether a move here makes the game longer.
  get isLive() {
    return this.isAtEnd && this.winner === null;
  }

  goTo(ply) {
    this.ply = Math.max(0, Math.min(ply, this.line.length));
  }

  // At the game's end this makes it longer. Anywhere else the game stays as it is.
  play(action) {
    if (this.isLive) this.makeGame([...this.moves, action]);
    else this.tryOut([action]);
  }

  tryOut(actions) {
    const wanted = [...this.shown, ...actions];
    if (begins(wanted, this.line)) return this.goTo(wanted.length);
    if (!begins(wanted, this.moves)) this.keep(wanted);
    this.show(begins(wanted, this.moves) ? -1 : this.variations.findIndex((line) => begins(wanted, line)), wanted.length);
  }

  // What the game loses by that stays as a variation.
  makeGame(moves) {
    this.keep(this.moves);
    this.variations = this.variations.filter((line) => !begins(line, moves));
    [this.moves, this.winner] = [moves, null];
    this.show(-1, moves.length);
  }

  keep(wanted) {
    if (this.variations.some((line) => begins(wanted, line))) return;
    this.variations = [...this.variations.filter((line) => !begins(line, wanted)), wanted];
  }

  show(variation, ply) {
    this.current = variation;
    this.goTo(ply);
  }

  leaveTrial() {
    if (this.trial) this.show(-1, shared(this.trial, this.moves));
  }
}

// `game` and `ends` are the positions at the ends of the game and of its variations.
export function drawHistory(history, game, ends, gradeOf, change) {
  const buttons = (moves, position, variation, from) =>
    moves.slice(from).flatMap((_, index) => {
      const [ply, own] = [from + index, moves.slice(0, from + index + 1)];
      const grade = gradeOf(own);
      const isCurrent = own.length === history.ply && begins(own, history.line) && (variation < 0 || variation === history.current);
      const className = "XO"[position.seats[ply]] + (grade ? ` mistake ${grade}` : "") + (position.is_chance[ply] ? " throw" : "");
      const onclick = () => change(() => history.show(variation, ply + 1));
      const properties = { className, ariaCurrent: String(isCurrent), tabIndex: isCurrent || (variation >= 0 && !index) ? 0 : -1, onclick };
      // The space keeps the moves apart when the list is copied.
      return [element("button", properties, element("small", {}, `${ply + 1}. `), position.move_names[ply] + (SIGNS[grade] ?? "")), " "];
    });
  const list = byId("moves");
  replaceButtons(list, ...buttons(history.moves, game, -1, 0));
  const current = list.querySelector('[aria-current="true"]');
  if (current) list.scrollTop = current.offsetTop - list.clientHeight / 2;

  const lines = history.variations.map((moves, n) => element("div", { className: "moves" }, ...buttons(moves, ends[n], n, shared(moves, history.moves))));
  replaceButtons(byId("trial-moves"), ...lines);
  byId("trial").hidden = !history.trial;
}
