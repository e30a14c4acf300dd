// The Record button, and the list of recordings. Under `monitor --web` the monitor records, to the computer's disk.

import { agrees, button, element, explain, guarded, make, save, toast, write } from "./dom.js";
import { deleteRecording, Recorder, recordings } from "./recorder.js";
import { clockTime, length } from "./wording.js";

export class Recordings {
  #link;
  #session;
  #monitor;
  /** @type {Recorder | null} */
  #recorder = null;
  #run = 0;

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   * @param {import("./monitor.js").MonitorTransport | null} monitor
   */
  constructor(link, session, monitor) {
    this.#link = link;
    this.#session = session;
    this.#monitor = monitor;
    element("record").onclick = guarded(() => (monitor ? this.#askMonitor(monitor) : this.#toggle()));
    link.listen((found) => {
      if (found.channel) this.#recorder?.take(found);
      if (found.record === "HELLO" && found.session !== this.#run) this.#end("The device restarted. ");
    });
    element("recordings-card").hidden = true;
    if (!monitor) this.#list().catch(console.warn);
  }

  get busy() {
    return Boolean(this.#recorder);
  }

  show() {
    if (this.#link.state === "idle") this.#end("");
    const seconds = this.#recorder?.seconds ?? this.#monitor?.news?.recording?.seconds;
    const on = seconds !== undefined;
    write("record", on ? clockTime(seconds) : "Record");
    button("record").setAttribute("aria-label", on ? "Stop recording" : "Record");
    button("record").classList.toggle("on", on);
    button("record").disabled = !on && this.#link.state !== "linked";
  }

  /** @param {import("./monitor.js").MonitorTransport} monitor */
  async #askMonitor(monitor) {
    const recording = monitor.news?.recording;
    await monitor.ask(recording ? "stop_recording" : "record");
    if (recording) toast(`Recorded ${recording.path}`);
  }

  async #toggle() {
    if (this.#recorder) {
      const name = await this.#end("");
      const recording = (await recordings()).find((each) => each.name === name);
      if (recording) save(recording.name, recording.parts);
    } else if (this.#link.wide) {
      this.#run = this.#session.info?.session;
      this.#recorder = new Recorder(this.#session, (error) => this.#end("").then(() => toast(explain(error))));
    } else {
      toast("This Bluetooth link is too slow to record sound.");
    }
  }

  /** @param {string} cause */
  async #end(cause) {
    const recorder = this.#recorder;
    if (!recorder) return null;
    this.#recorder = null;
    toast(`${cause}Recorded ${length(recorder.seconds)}. It is listed under Day.`);
    await recorder.finish();
    await this.#list();
    return recorder.name;
  }

  async #list() {
    const rows = (await recordings()).map(({ name, seconds, parts }) => {
      const [row, saving, deleting] = [make("li"), make("button", "Save"), make("button", "Delete")];
      const title = name.replace(/^phonobeat-(....)(..)(..)-(..)(..)..-(\w+).*/, "$1-$2-$3 $4:$5\n$6");
      for (const each of [saving, deleting]) each.setAttribute("aria-label", `${each.textContent} ${name}`);
      saving.onclick = () => save(name, parts);
      deleting.onclick = guarded(async () => {
        if (!(await agrees("Delete this recording?", "A copy that you saved to your files stays.", "Delete"))) return;
        await deleteRecording(name);
        await this.#list();
      });
      row.append(make("span", `${title}, ${length(seconds)}`), saving, deleting);
      return row;
    });
    element("recordings").replaceChildren(...rows);
    element("recordings-card").hidden = !rows.length;
  }
}
