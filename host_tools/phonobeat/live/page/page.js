// Joins the parts: a transport under the link, the link's records into the session, and the session onto the screens.

import { BluetoothTransport } from "./bluetooth.js";
import { DayScreen } from "./day-screen.js";
import { DeviceScreen } from "./device-screen.js";
import { buttons, element, fill, onChoice, write } from "./dom.js";
import { TRANSPORT } from "./host.js";
import { Link, Refusal } from "./link.js";
import { ListenScreen } from "./listen-screen.js";
import { LiveScreen } from "./live-screen.js";
import { MonitorTransport } from "./monitor.js";
import { Pairing } from "./pairing.js";
import { Recordings } from "./recordings.js";
import { Session } from "./session.js";
import { describe } from "./view.js";
import { capital, growingLength } from "./wording.js";

const SHOW_MS = 250;
const FRAME_MS = 30;
const CHARGE_WIDTH = 14; // of a full battery, in its icon's units

const transport = TRANSPORT === "monitor" ? new MonitorTransport() : new BluetoothTransport();
const monitor = transport instanceof MonitorTransport ? transport : null;
const link = new Link(transport);
export const session = new Session();
link.listen((found) => session.take(found)); // first, so that the other listeners find it up to date

const recordings = new Recordings(link, session, monitor);
const live = new LiveScreen(link, session, monitor);
const listening = new ListenScreen(link, session);
const day = new DayScreen(link, session, !monitor);
const device = new DeviceScreen(link, session);
const pairing = transport instanceof BluetoothTransport ? new Pairing(link, transport, () => day.forget()) : null;
let tab = "live";
/** @type {Promise<WakeLockSentinel | null> | null} */
let wakeLock = null;

function show() {
  const shown = describe(session);
  const following = link.state !== "idle" && session.info;
  const screen = !following && ["live", "listen"].includes(tab) ? "start" : tab;
  Object.assign(document.body.dataset, { screen, mode: session.info?.mode ?? "adult", transport: TRANSPORT });
  document.body.classList.toggle("stale", shown.stale);
  document.body.classList.toggle("suspect", shown.suspect);
  for (const each of buttons("tab")) each.setAttribute("aria-current", each.value === tab ? "page" : "false");
  write("device", session.info?.name || "Phonobeat");
  write("link", linkWord());
  write("power", shown.power ?? "");
  element("charge").setAttribute("width", String(CHARGE_WIDTH * (session.status?.battery_percent ?? 0) * 0.01));
  element("power-chip").hidden = !shown.power;
  const warnings = [...linkWarnings(), ...shown.warnings, ...(monitor?.news?.troubles ?? [])];
  fill(
    "warnings",
    warnings.map((words) => ["p", words]),
  );
  // A screen reader hears when a rate comes or goes, and not each second's.
  write("spoken", shown.stale ? linkWord() : shown.bpm ? "There is a rate" : `${shown.caption}. ${shown.advice}`);

  if (pairing) pairing.show(screen);
  else write("welcome-title", "Waiting for the device");
  live.show(shown);
  for (const part of [recordings, listening, day, device]) part.show();

  const watched = !document.hidden && ["live", "listen"].includes(tab);
  link.wantSamples(watched || listening.busy || recordings.busy);
  keepAwake(!document.hidden && [live, listening, recordings, day].some((part) => part.busy));
}

function linkWord() {
  if (link.state === "idle") return "Not connected";
  if (link.state === "connecting") return session.info ? "Reconnecting" : "Connecting";
  return session.stale ? "Waiting" : "Receiving";
}

function linkWarnings() {
  const { problem } = link;
  if (problem instanceof Refusal) return [problem.message];
  if (problem && monitor && !monitor.news) return [capital(problem.message)];
  if (problem && !session.info) return [`No connection yet: ${problem.message}`];
  const silent = growingLength(session.silentS);
  const silence = silent && ` No reading for ${silent}.`;
  if (problem) return [`Link lost.${silence} Missed rates are filled in when it is back.`];
  return link.state === "linked" && silence ? [silence.trim()] : [];
}

/**
 * A phone that locks itself may stop the page, and with it the sound, a recording or the guide.
 * @param {boolean} wanted
 */
function keepAwake(wanted) {
  if (wanted === Boolean(wakeLock)) return;
  wakeLock?.then((lock) => lock?.release());
  wakeLock = wanted && navigator.wakeLock ? navigator.wakeLock.request("screen").catch(() => null) : null;
}

let drawnAt = 0;

/** @param {number} now */
function frame(now) {
  requestAnimationFrame(frame);
  if (now - drawnAt < FRAME_MS) return;
  live.draw(now - drawnAt);
  day.draw();
  drawnAt = now;
}

onChoice("tab", (chosen) => {
  tab = chosen;
  scrollTo(0, 0);
});
link.listen((found) => {
  if (found.record === "BREAK" || found === session.rate) show();
});
// A hidden page's timers slow down or stop, and it must not come back showing an old rate.
for (const event of ["visibilitychange", "resume", "click"]) document.addEventListener(event, show);
setInterval(show, SHOW_MS);
show();
requestAnimationFrame(frame);

if (monitor) {
  monitor.follow();
  link.start();
} else {
  document.head.append(Object.assign(document.createElement("link"), { rel: "manifest", href: "app.webmanifest" }));
  navigator.serviceWorker?.register("service-worker.js").catch((error) => console.warn("Not kept offline:", error));
}
