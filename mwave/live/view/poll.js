// Asks for the state for ever, since a later run may be served at the same address. It is a worker,
// so that neither a slow plot nor a hidden tab makes it miss a run's end or misjudge a silence.
"use strict";

const PAUSE_MS = 120;
const PATIENCE_MS = 1000;
const TAB = Math.random().toString(36).slice(2);

// The latest state, and the channel that was chosen in its run.
let state = null;
let chosen = "";
onmessage = ({ data }) => { chosen = data; };

// `contact` is "live", "gone" if nothing listens, or "hung" if something does and gives no answer.
async function poll() {
  let contact = "live";
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const reply = await fetch(`state?channel=${chosen}&tab=${TAB}`, { signal });
    state = await reply.json();
  } catch (error) {
    contact = error.name === "TimeoutError" ? "hung" : "gone";
  }
  if (contact === "gone") chosen = "";
  postMessage({ state, contact });
  setTimeout(poll, PAUSE_MS);
}

poll();
