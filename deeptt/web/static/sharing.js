// Links to a position, and game records.

import { byId, element } from "./dom.js";

const MAX_FILE_BYTES = 1_000_000;

// `state` comes back with the browser's Back. A new page of its history starts where `isNew`.
export function showLink(fields, state, isNew) {
  const link = `${location.origin}${location.pathname}#${new URLSearchParams(fields).toString().replaceAll("%2C", ",")}`;
  if (isNew && link !== location.href) window.history.pushState(state, "", link);
  else if (link !== location.href || JSON.stringify(state) !== JSON.stringify(window.history.state)) window.history.replaceState(state, "", link);
  byId("link").value = link;
}

// What the address asks for, or null. The server checks the game and the moves.
export function readLink() {
  const fields = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (!fields.game) return null;
  if (!/^(\d+(,\d+)*)?$/.test(fields.moves ?? "")) throw new Error("The link's moves are damaged.");
  const moves = fields.moves ? fields.moves.split(",").map(Number) : [];
  return { ...fields, moves, ply: /^\d+$/.test(fields.ply) ? Number(fields.ply) : moves.length };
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
