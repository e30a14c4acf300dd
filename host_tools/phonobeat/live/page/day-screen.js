// The day's screen: fetching the device's log, showing it a day at a time, and saving its files.

import { drawDay, timeIn } from "./day-chart.js";
import { daysOf, readDay } from "./days.js";
import { agrees, button, canvas, element, explain, guarded, list, save, toast, write } from "./dom.js";
import { WORDS } from "./host.js";
import { download, eraseLog, markSaved } from "./log.js";
import * as storage from "./storage.js";
import { capital, length } from "./wording.js";

/** @typedef {import("./records.js").Found} Found */

const STORED_AT = "log";
const MOST_MOMENTS = 200;
const INTRO = "The device logs each second while it is on. Fetch the log to see the day, and to save it.";
/** @type {Record<string, string>} */
const FAILURES = {
  unknown: "This device's firmware keeps no log. “phonobeat flash” over USB updates it.",
  refused: "The device's log is off, or it has no memory for one. “phonobeat config log=true” turns it on.",
  lost: "The link was lost. Fetching goes on from here when it is back.",
};

export class DayScreen {
  /** Whether the log is being fetched. */
  busy = false;
  #link;
  #session;
  #keeps;
  /** @type {Map<string, Uint8Array>} */
  #files = new Map();
  /** @type {Map<string, number>} How much of each file the user has saved. */
  #savedBytes = new Map();
  /** @type {import("./days.js").Entry[]} */
  #days = [];
  #index = 0;
  /** @type {import("./days.js").Day | null} */
  #shown = null;
  /** @type {Awaited<ReturnType<typeof download>> | null} */
  #fetched = null;
  #interrupted = false;
  #drawn = "";
  #loading;

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   * @param {boolean} keeps whether to keep the log in the browser between visits
   */
  constructor(link, session, keeps) {
    this.#link = link;
    this.#session = session;
    this.#keeps = keeps;
    this.#loading = keeps ? this.#load().catch(console.warn) : null;
    element("fetch").onclick = () => this.#fetch();
    element("save").onclick = guarded(() => this.#save());
    element("erase").onclick = guarded(() => this.#erase());
    element("day-earlier").onclick = guarded(() => this.#turnTo(this.#index - 1));
    element("day-later").onclick = guarded(() => this.#turnTo(this.#index + 1));
    write("log-words", INTRO);
    this.#turnTo(0);
  }

  show() {
    const linked = this.#link.state === "linked";
    if (linked && this.#interrupted && !this.busy) this.#fetch();
    button("fetch").disabled = button("erase").disabled = !linked || this.busy;
    button("save").disabled = !this.#days.length || this.busy;
    element("log-progress").hidden = !this.busy;
  }

  draw() {
    const [day, width] = [this.#shown, canvas("day").clientWidth];
    const look = `${width} ${matchMedia("(prefers-color-scheme: dark)").matches}`;
    if (!day || !width || look === this.#drawn) return;
    this.#drawn = look;
    drawDay(canvas("day"), day);
  }

  /** Drop the browser's copy of the log. */
  async forget() {
    [this.#files, this.#savedBytes, this.#fetched] = [new Map(), new Map(), null];
    this.#read();
    write("log-words", INTRO);
    if (this.#keeps) await storage.remove(STORED_AT);
  }

  async #load() {
    const [stored] = await storage.getAll(STORED_AT);
    if (!stored) return;
    [this.#files, this.#savedBytes] = [stored.files, stored.savedBytes];
    this.#read();
    write("log-words", "This is the log as it was last fetched.");
  }

  async #store() {
    if (this.#keeps) await storage.put(STORED_AT, { format: 1, files: this.#files, savedBytes: this.#savedBytes });
  }

  #read() {
    this.#days = daysOf(this.#files);
    this.#turnTo(this.#days.length - 1);
  }

  async #fetch() {
    [this.busy, this.#interrupted] = [true, false];
    const bar = /** @type {HTMLProgressElement} */ (element("log-progress"));
    const progress = (/** @type {number} */ done, /** @type {number} */ total) => {
      bar.value = total ? done / total : 0;
    };
    progress(0, 0);
    write("log-words", "Fetching what is new. The device goes on measuring.");
    bar.parentElement?.scrollIntoView({ block: "nearest" });
    try {
      await this.#loading;
      const info = /** @type {any} */ (this.#session.info);
      // What has come is kept even if the rest never does.
      this.#fetched = await download(this.#link, info, this.#files, progress).finally(() => this.#store());
      this.#read();
      write("log-words", outcome(this.#fetched, this.#days.length));
      scrollTo(0, 0);
    } catch (/** @type {any} */ error) {
      this.#interrupted = error.result === "lost";
      write("log-words", FAILURES[error.result] ?? explain(error));
    }
    this.busy = false;
    if (!this.#interrupted) this.show();
  }

  async #save() {
    const names = this.#days[this.#index].sources;
    for (const [name, bytes] of this.#files) {
      if (!names.has(name)) continue;
      save(name, [bytes.slice()]);
      this.#savedBytes.set(name, bytes.length);
    }
    toast(`Saving ${names.size === 1 ? "1 file" : `${names.size} files`}, which “phonobeat analyze” opens.`);
    await this.#store();
    // A browser may drop its own copy, so the device hears that the log is safe only once every day is in a file.
    const safe = (/** @type {string} */ name) => this.#savedBytes.get(name) === this.#files.get(name)?.length;
    if (this.#fetched && this.#days.every((day) => [...day.sources.keys()].every(safe))) {
      await markSaved(this.#link, this.#fetched).catch(console.warn);
    }
  }

  async #erase() {
    const words = "It is erased on the device and in this page, and cannot be brought back. Files that you saved stay.";
    if (!(await agrees("Erase the log?", words, "Erase"))) return;
    await eraseLog(this.#link);
    await this.forget();
    toast("The log is erased.");
  }

  /** @param {number} index */
  #turnTo(index) {
    [this.#index, this.#drawn] = [index, ""];
    const day = this.#days[index] ? readDay(this.#days[index]) : null;
    this.#shown = day;
    element("day-card").hidden = !day;
    element("moments-card").hidden = !day?.moments.length;
    if (!day) return;
    button("day-earlier").disabled = index === 0;
    button("day-later").disabled = index === this.#days.length - 1;
    const date = new Date(day.zeroMs ?? 0).toLocaleDateString([], { weekday: "long", day: "numeric", month: "long" });
    write("day-title", day.zeroMs === null ? "Clock not set" : date);
    const span = day.loggedS ? `${timeIn(day, day.firstS)} to ${timeIn(day, day.lastS)}` : "no readings";
    write("day-subtitle", `${capital(day.mode)}, ${span}${day.zeroMs === null ? " after switching on" : ""}`);
    const { slowest, mean, fastest, ratedS } = day.figures();
    const figures = Object.entries({ "Slowest minute": slowest, Mean: mean, "Fastest minute": fastest });
    list(
      "day-figures",
      figures.map(([name, bpm]) => [name, bpm ? `${bpm.toFixed(0)} bpm` : "–"]),
    );
    const dotted = day.suspectBpm.some(Boolean) ? "A dotted rate may be the mother's, and is not counted." : "";
    write("day-note", `A rate in ${length(ratedS)} of the ${length(day.loggedS)} logged. ${dotted} ${day.problem}`);
    const moments = day.moments.toSorted((a, b) => a.atS - b.atS);
    const rows = moments.slice(0, MOST_MOMENTS).map((moment) => [timeIn(day, moment.atS), momentWords(moment)]);
    const more = moments.length - rows.length;
    list("moments", more ? [...rows, ["", `and ${more} more`]] : rows);
    const has = (/** @type {string} */ kind) => moments.some(({ record }) => record === kind);
    const notes = [has("RHYTHM") && WORDS.rhythm_note, has("MURMUR") && WORDS.murmur_note];
    write("moments-note", notes.filter(Boolean).join(" "));
  }
}

/** @param {Found} moment */
function momentWords({ record, label, source, state, atS, endS }) {
  if (record === "MARK") return label !== "none" ? capital(label) : source === "button" ? "Button pressed" : "Mark";
  const words = record === "RHYTHM" ? `Rhythm ${WORDS.rhythm[state]}` : capital(WORDS.murmur[state]);
  return `${words}, for ${length(endS - atS).replaceAll(" ", "\u00a0")}`;
}

/** @type {(fetched: Awaited<ReturnType<typeof download>>, days: number) => string} */
function outcome({ damagedBytes, overwrittenBytes }, days) {
  const lines = [
    days ? "Fetched. Save a day to keep it: a browser may drop its copy." : "The log is empty.",
    damagedBytes && "Part of the log was damaged. The rest is here.",
    overwrittenBytes && "The log was full, and its oldest part was gone before it was fetched.",
  ];
  return lines.filter(Boolean).join("\n");
}
