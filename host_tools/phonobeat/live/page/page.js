// Asks the monitor for what is new, shows it, and sends the buttons' commands. All text goes in as text.

import { Signals } from "./signals.js";
import { drawStrip, drawTrend } from "./strip.js";

const STATE_MS = 200;
const STRIP_MS = 1000;
const PATIENCE_MS = 2500;
const FRAME_MS = 30;
const NO_READING = {
  stale: true, link: "The monitor is not answering", caption: "no data", suspect: false, usb_power: false,
  bpm: null, quality: null, strength: null, mother_bpm: null, split: null, electrodes: null, battery_percent: null,
  recording: undefined, hold: null, warnings: [],
};

const element = (id) => document.getElementById(id);
const modeButtons = document.querySelectorAll("button[data-mode]");
const speedButtons = document.querySelectorAll("button[data-speed]");

let state = null;
let strip = null;
let signals = new Signals();
let answeredAt = 0;
let refusal = null;
let cmPerMinute = 1;

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.json();
}

async function repeat(periodMs, action) {
  for (;;) {
    // A failure needs no handling here: the answers stop, and the page goes stale.
    await action().catch((error) => console.warn(error));
    await new Promise((resume) => setTimeout(resume, periodMs));
  }
}

async function pollState() {
  const fresh = await get(`state?${signals.query()}`);
  // After a restart the device's clock has begun again.
  if (state && (fresh.run !== state.run || fresh.token !== state.token)) [signals, strip] = [new Signals(), null];
  else signals.take(fresh);
  [state, answeredAt] = [fresh, Date.now()];
  show();
}

async function pollStrip() {
  strip = await get("strip");
  showStrip();
}

async function send(command) {
  const options = { method: "POST", headers: { "X-Phonobeat-Token": state.token }, body: JSON.stringify(command) };
  try {
    const response = await fetch("command", options);
    refusal = response.ok ? null : `That was refused: ${await response.text()}`;
  } catch {
    refusal = "That did not reach the monitor";
  }
  setTimeout(() => (refusal = null), 6000);
}

// Untouched unless it differs, so that a screen reader announces only news and a selection survives.
function write(id, words) {
  if (element(id).textContent !== words) element(id).textContent = words;
}

function fill(id, children) {
  const nodes = children.map(([tag, words]) => Object.assign(document.createElement(tag), { textContent: words }));
  if (element(id).textContent !== children.map(([, words]) => words).join("")) element(id).replaceChildren(...nodes);
}

function meter(id, fraction) {
  const percent = Math.round(100 * (fraction ?? 0));
  element(id).firstChild.style.width = `${percent}%`;
  element(id).setAttribute("aria-valuenow", percent);
}

function show() {
  if (!state) return;
  const answering = Date.now() - answeredAt < PATIENCE_MS;
  const shown = answering ? state : { ...state, ...NO_READING };
  document.body.dataset.mode = shown.mode;
  document.body.classList.toggle("stale", shown.stale);
  document.body.classList.toggle("suspect", shown.suspect);
  write("device", shown.device);
  write("link", shown.link);
  write("bpm", shown.bpm ? shown.bpm.toFixed(0) : "--");
  write("hold-intro", shown.hold_guide);
  write("caption", shown.caption);
  write("mother", shown.mother_bpm ? `${shown.mother_bpm.toFixed(0)} bpm` : "-");
  write("split", shown.split ?? "-");
  write("electrodes", shown.electrodes ?? "-");
  const power = [shown.battery_percent !== null && `${shown.battery_percent} %`, shown.usb_power && "USB power"];
  write("battery", power.filter(Boolean).join(", ") || "-");
  write("recording", shown.recording ?? (answering ? "off" : "-"));
  write("record", shown.recording ? "Stop recording" : "Record");
  meter("strength", shown.strength);
  meter("quality", shown.quality);
  fill("warnings", [...shown.warnings, refusal].filter(Boolean).map((words) => ["li", words]));
  fill("ctg", shown.ctg.flatMap(([name, words]) => (name ? [["dt", name], ["dd", words]] : [["dd", words]])));
  element("ecg-lane").hidden = !shown.has_ecg;
  element("record").classList.toggle("on", Boolean(shown.recording));
  element("record").disabled = !answering;
  for (const button of modeButtons) {
    button.setAttribute("aria-pressed", button.dataset.mode === shown.mode);
    button.disabled = shown.stale;
  }
  showHold(shown.hold, shown.stale);
}

function showHold(hold, stale) {
  const running = Boolean(hold?.prompt);
  element("hold-intro").hidden = Boolean(hold);
  element("hold-guide").hidden = !running;
  write("hold-prompt", hold?.prompt ?? "");
  write("hold-left", String(hold?.left_s ?? ""));
  meter("hold-progress", hold?.progress);
  fill("hold-result", (hold?.lines ?? []).map((words) => ["p", words]));
  write("hold-button", running ? "Cancel" : hold ? "Measure again" : "Start");
  element("hold-button").disabled = stale && !running;
}

function showStrip() {
  if (state?.mode === "fetal" && strip?.bpm) drawStrip(element("strip"), strip, cmPerMinute);
  if (state?.mode === "adult" && strip?.trend) drawTrend(element("trend"), strip.trend);
}

let drawnAt = 0;
function frame(now) {
  requestAnimationFrame(frame);
  if (!state || now - drawnAt < FRAME_MS) return;
  signals.advance(now - drawnAt);
  drawnAt = now;
  for (const channel of state.has_ecg ? ["sound", "ecg"] : ["sound"]) {
    signals.draw(channel, element(channel), state.mode === "fetal");
  }
}

for (const button of modeButtons) {
  button.onclick = () => {
    const { mode } = button.dataset;
    const losing = state.mode === "fetal" ? " The trace on this page is cleared." : "";
    if (mode !== state.mode && confirm(`The device restarts in ${mode} mode.${losing}`)) send({ do: "mode", mode });
  };
}
for (const button of speedButtons) {
  button.onclick = () => {
    cmPerMinute = Number(button.dataset.speed);
    for (const other of speedButtons) other.setAttribute("aria-pressed", other === button);
    element("pdf").href = `strip.pdf?speed=${cmPerMinute}`;
    showStrip();
  };
}
element("record").onclick = () => send({ do: state.recording ? "stop_recording" : "record" });
element("hold-button").onclick = () => send({ do: state.hold?.prompt ? "cancel_breath_hold" : "breath_hold" });
window.onresize = showStrip;
// A hidden tab's timers slow down, and it must not come back showing an old rate.
document.onvisibilitychange = show;

setInterval(show, 500);
repeat(STATE_MS, pollState);
repeat(STRIP_MS, pollStrip);
requestAnimationFrame(frame);
