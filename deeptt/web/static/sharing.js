// Links to a position, and game records.

import { byId, element } from "./dom.js";

const MAX_FILE_BYTES = 1_000_000;

const NUMBERS = ["current", "ply", "seat", "sims", "played", "winner"];
const asMoves = (text) => (text ? text.split(",").map(Number) : []);

// The address holds all of the page's state, so a reload, Back and a link lose nothing.
// A new page of the browser's history starts where `isNew`.
export function showLink({ variations, ...others }, isNew) {
  const given = Object.entries({ ...others, variations: variations.join(".") }).filter(([key, value]) => key === "moves" || ![null, undefined, ""].includes(value));
  const link = `${location.origin}${location.pathname}#${new URLSearchParams(given).toString().replaceAll("%2C", ",")}`;
  if (link !== location.href) window.history[isNew ? "pushState" : "replaceState"](null, "", link);
  byId("link").value = link;
}

// What an address asks for, or null. The server checks the game and the moves.
export function readLink(address = location.href) {
  const fields = Object.fromEntries(new URLSearchParams(address.split("#")[1]));
  if (!fields.game) return null;
  const lines = [fields.moves ?? "", ...(fields.variations?.split(".") ?? [])];
  if (!lines.every((line) => /^(\d+(,\d+)*)?$/.test(line))) throw new Error("The link's moves are damaged.");
  for (const key of NUMBERS) fields[key] = /^-?\d+$/.test(fields[key]) ? Number(fields[key]) : undefined;
  if (Math.abs(fields.winner) > 1) throw new Error("The link's result is damaged.");
  return { ...fields, moves: asMoves(lines[0]), variations: lines.slice(1).map(asMoves) };
}

export function download(text, name) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// In whichever encoding an editor has saved it.
export async function readFile(file) {
  if (file.size > MAX_FILE_BYTES) throw new Error("The page opens files of up to 1 MB. Use deeptt analyze --record.");
  const bytes = new Uint8Array(await file.arrayBuffer());
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
