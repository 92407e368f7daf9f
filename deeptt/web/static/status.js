// The line above the board: what has just happened, and who is to move.

import { signed } from "./dom.js";
import { BOTH, NEITHER } from "./settings.js";

const TOLD_MOVES = 8;
const isChance = (position, ply = -1) => Boolean(position.is_chance.at(ply));

// `names` are those of X and O in this game. `players` has each one's agent now, or null for you.
export function status(position, history, names, { players, seat }) {
  const mover = position.seats.at(-1);
  const isPlaying = history.isLive && seat !== BOTH;
  if (position.result !== null) return ending(position, isPlaying && names, seat);
  if (history.isAtEnd && !history.isLive) return `${["O wins", "Draw", "X wins"][history.winner + 1]}, by the record.`;
  const mustPass = position.legal.length === 1 && position.names[position.legal[0]].toLowerCase() === "pass";
  if (!isPlaying) {
    const next = isChance(position) ? "A throw is due." : `${"XO"[mover]} ${mustPass ? "must pass" : "to move"}.`;
    return `${history.ply ? `After ${position.last_name}, move ${history.ply}: ` : ""}${next}`;
  }
  const news = sinceYourMove(position, names, players);
  if (isChance(position)) return `${news}Throwing…`;
  if (players[mover]) return `${news}${players[mover]} is thinking…`;
  if (mustPass) return `${news}You have no move, and must pass.`;
  return `${news}Your move${history.ply && !news ? " again" : ""}, as ${"XO"[mover]}.`;
}

function ending({ result, counts = [] }, names, seat) {
  const winner = result > 0 ? 0 : 1;
  const count = counts.length ? ` X has ${counts[0]}, and O ${counts[1]}.` : "";
  const score = count || (result % 1 ? ` Result: ${signed(Math.abs(result))}.` : "");
  if (result === 0) return `Draw.${score}`;
  if (!names) return `${"XO"[winner]} wins.${score}`;
  if (names[winner] === "you") return `You win!${score}`;
  return `${names[winner]} wins${seat === NEITHER ? ` as ${"XO"[winner]}` : ""}.${score}`;
}

// As in "engine threw 6-4, played 24/18 18/14. You threw 5-3. "
function sinceYourMove(position, names, players) {
  const yours = position.move_names.findLastIndex((_, ply) => !isChance(position, ply) && !players[position.seats[ply]]);
  let [text, lastWho, lastVerb] = ["", null, null];
  for (let ply = Math.max(yours + 1, position.move_names.length - TOLD_MOVES); ply < position.move_names.length; ply++) {
    const [isThrow, side] = [isChance(position, ply), position.seats[ply]];
    const isNobodys = isThrow && !position.tells_thrower;
    const who = isNobodys ? "The throw" : players[side] ? names[side] : "You";
    const verb = isNobodys ? "was" : isThrow ? "threw" : "played";
    const joint = who !== lastWho ? `${text && ". "}${who} ${verb}` : verb !== lastVerb ? `, ${verb}` : "";
    [text, lastWho, lastVerb] = [`${text}${joint} ${position.move_names[ply]}`, who, verb];
  }
  return text && `${text}. `;
}
