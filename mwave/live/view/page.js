// Shows what poll.js hears. Text from the session goes in through textContent alone.
"use strict";

// The board's watchdog waits for half of this.
const SILENT_S = 1;
const WATCHDOG = "The board ends its pulses within half a second of losing the program.";
const RELAX = { label: "relax", words: "Relax." };
const byId = (id) => document.getElementById(id);
const made = (tag, textContent, className = "") =>
  Object.assign(document.createElement(tag), { textContent, className });
const figure = (size) => size.toFixed(size < 10 ? 1 : 0);

const poller = new Worker("poll.js");

function show(element, text, kind) {
  // Writing the same text again would make a screen reader repeat it.
  if (element.textContent !== text) element.textContent = text;
  if (kind !== undefined) element.className = kind;
}

function banner(id, text, kind) {
  show(byId(id), text, kind);
  byId(id).hidden = !text;
}

// What can be said of the stimulator: the badge, its class, and an error in words.
function verdict(state, contact) {
  if (state?.ended && contact !== "hung") {
    const error = { fault: "A fault ended the stimulation. ", error: "Error: " }[state.ended];
    return [`Ended: ${state.ended}`, error ? "bad" : "", error ? error + state.cause : ""];
  }
  if (contact !== "live") {
    return ["No connection", "bad", `The program has gone or hangs: see its terminal. ${WATCHDOG}`];
  }
  if (state.silent_s > SILENT_S) {
    const silence = `The program has been silent for ${Math.floor(state.silent_s)} s`;
    return ["Not responding", "bad", `${silence}: see its terminal, and try Ctrl-Q. ${WATCHDOG}`];
  }
  if (state.armed) return ["Stimulating", "armed", ""];
  if (state.foreign) return ["Another stimulator is on", "armed", ""];
  return [state.muscles.length ? "Not stimulating" : "Recording only", "", ""];
}

function headline(state, contact) {
  const [badge, kind, error] = verdict(state, contact);
  const live = contact === "live" && !state.ended && !error;
  show(byId("armed"), badge, `badge ${kind}`);
  const latched = live && state.muscles.length && state.latched;
  banner("error", latched ? `The board holds a fault. ${latched}` : error);
  document.body.className = live ? "" : "stale";
  byId("stop").disabled = badge.startsWith("Ended");
  if (!state) return;

  const unstoppable = state.foreign || !state.muscles.length;
  const others = "Stop cannot end the pulses of another stimulator: use that one's own switch.";
  banner("foreign", unstoppable ? others : "", state.foreign ? "armed" : "");
  const over = "This run is over. The page will follow the next one that is served at this address.";
  const limits = state.muscles.filter((each) => each.limited).map(({ name }) =>
    `${name || "The muscle"} has reached its time limit. Relax it to go on.`);
  banner("notice", live ? state.awaited || limits.join(" ") : badge.startsWith("Ended") ? over : "");

  // Nobody is to go on straining for a program that has gone.
  const prompt = state.prompt && (live ? state.prompt : RELAX);
  byId("prompt").hidden = !prompt;
  if (!prompt) return;
  const [, order, detail] = prompt.words.match(/^([^.!]*)[.!]?\s*(.*)$/s);
  byId("prompt").className = ["effort", "relax"].find((x) => prompt.label.startsWith(x)) ?? "";
  show(byId("order"), order);
  show(byId("detail"), detail);
  show(byId("countdown"), prompt.until ? String(Math.max(Math.ceil(prompt.until - state.now), 1)) : "");
}

function cards(state, unit) {
  const holder = byId("electrodes");
  if (holder.children.length !== state.channels.length) {
    holder.replaceChildren(...state.channels.map((_, channel) => {
      const card = byId("card").content.firstElementChild.cloneNode(true);
      card.addEventListener("click", () => poller.postMessage(channel));
      return card;
    }));
  }
  // One scale for all, so that they can be compared. A bad channel must not flatten the rest.
  const good = state.channels.filter(({ word }) => word === "good");
  const scale = Math.max(20, ...good.flatMap(({ emg }) => emg.map(Math.abs)));
  state.channels.forEach(({ word, advice, noise, hum, emg }, channel) => {
    const card = holder.children[channel];
    const part = (name) => card.querySelector(name);
    const names = state.muscles.filter((x) => x.channel === channel).map((x) => x.name || "loop");
    card.className = ["good", "unused"].includes(word) ? word : "bad";
    card.title = advice;
    card.setAttribute("aria-pressed", channel === state.channel);
    show(part(".name"), state.channels.length > 1 ? [channel, ...names].join(" ") : "Electrodes");
    show(part(".word"), word);
    show(part(".noise"), noise === null ? "" : `noise ${figure(noise)} ${unit}`);
    // Less hum than this cannot be told from the noise.
    const shown = hum < noise / 2 ? `< ${figure(noise / 2)}` : figure(hum ?? 0);
    show(part(".hum"), hum === null ? "" : `hum ${shown} ${unit}`);
    part("path").setAttribute("d", emg.map((y, n) => y === null ? "" :
      `${n && emg[n - 1] !== null ? "L" : "M"}${n / emg.length} ${-y / scale}`).join(""));
  });
}

function dose({ width_us, amplitude }, milliamperes) {
  if (!milliamperes) return `${width_us} µs at code ${amplitude}`;
  const charge = (width_us * amplitude) / 1000;
  return `${width_us} µs at ${+amplitude.toFixed(2)} mA, ${charge.toFixed(2)} µC`;
}

function describe(state) {
  const unit = state.unit === "uV" ? "µV" : "counts";
  const muscle = state.muscles.find((each) => each.channel === state.channel);
  const pulsed = muscle ? [muscle] : state.muscles;
  const channel = state.channels.length > 1 ? ` of channel ${state.channel}` : "";
  const names = pulsed.map((each) => each.name).filter(Boolean).join(", ");
  show(byId("title"), state.title);
  show(byId("raw-title"), `Raw signal${channel}`);
  show(byId("emg-title"), `Cleaned EMG${channel}, where it is valid`);
  show(byId("effort-title"), muscle
    ? `Effort${names ? ` of ${names}` : channel}: the controller's in green, the EMG's RMS in grey`
    : `RMS${channel || " of the cleaned EMG"}, which drives nothing`);
  show(byId("stimulus-title"), `Pulses that mwave gave${names ? ` to ${names}` : ""}`);
  show(byId("m-wave-title"), `M-wave${channel}`);
  show(byId("m-wave"), state.m_wave === null ? "None" : `${figure(state.m_wave)} ${unit} peak to peak`);
  show(byId("seconds"), state.recording ? state.now.toFixed(1) : "not begun");
  show(byId("pulses"), String(state.pulses));
  show(byId("lost"), String(state.lost_samples), state.lost_samples ? "bad" : "");
  cards(state, unit);
  byId("muscles").replaceChildren(...state.muscles.flatMap(({ name, doing, pulse }) => [
    made("h2", name || "Stimulus"),
    made("p", pulse ? dose(pulse, state.milliamperes) : "No pulses"),
    made("p", doing, /^(Time|Held)/.test(doing) ? "bad" : ""),
  ]));
  byId("events").replaceChildren(...state.events.toReversed().map(({ time, label }) =>
    made("li", `${time.toFixed(1)} s: ${label}`, /^(fault|error)/.test(label) ? "bad" : "")));
  if (window.Plotly) draw(state, unit, muscle, pulsed);
}

// The headline follows every message. The rest waits for the browser, and skips what it has missed.
let frame = 0;
poller.onmessage = ({ data: { state, contact } }) => {
  headline(state, contact);
  if (contact !== "live") return;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => describe(state));
};

const stop = () => fetch("stop", { method: "POST" }).catch(() => {});
byId("stop").addEventListener("click", stop);
document.addEventListener("keydown", (event) => event.key === "Escape" && stop());
