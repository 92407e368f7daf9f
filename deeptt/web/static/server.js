// Requests to the server, and the one piece of work that may be waiting for them.

import { byId, element } from "./dom.js";

let inProgress = new AbortController();

export async function ask(route, body, signal) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, { signal, ...post }).catch(() => {
    throw new Error("The server does not answer. Is deeptt play --web still running?");
  });
  const answer = await response.json().catch(() => ({}));
  signal?.throwIfAborted();
  if (!response.ok) throw new Error(answer.error ?? `The server failed with status ${response.status}.`);
  return answer;
}

// Runs `work`, and drops whatever was under way, so that no late answer lands on a newer game.
export async function begin(work) {
  inProgress.abort();
  const { signal } = (inProgress = new AbortController());
  byId("error").hidden = true;
  byId("board").ariaBusy = "true";
  try {
    await work(signal);
  } catch (error) {
    if (signal.aborted) return;
    showError(error.message, element("button", { onclick: () => begin(work) }, "Try again"));
  }
  if (!signal.aborted) byId("board").ariaBusy = "false";
}

export function showError(message, ...more) {
  byId("error").replaceChildren(`${message} `, ...more);
  byId("error").hidden = false;
  byId("error").scrollIntoView({ block: "nearest" });
}
