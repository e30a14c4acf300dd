// The device's screen: what it is, its mode and its clock.

import { agrees, button, buttons, element, guarded, list, onChoice, press, toast } from "./dom.js";
import { timeOfDay } from "./wording.js";

export class DeviceScreen {
  #link;
  #session;

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./session.js").Session} session
   */
  constructor(link, session) {
    this.#link = link;
    this.#session = session;
    onChoice("mode", async (mode) => {
      if (mode === session.info?.mode) return;
      const words = "The device restarts, which takes a few seconds. The live pictures begin again.";
      if (!(await agrees(`Change to ${mode} mode?`, words, "Restart"))) return;
      await link.command("MODE", { mode });
      toast(`Restarting in ${mode} mode.`);
    });
    element("set-clock").onclick = guarded(async () => {
      await link.command("CLOCK", { unix_ms: Date.now() });
      toast("The clock is set. Connecting does this too.");
    });
  }

  show() {
    const { info, status, nowS } = this.#session;
    const linked = this.#link.state === "linked";
    press("mode", linked ? info?.mode : undefined);
    for (const each of [...buttons("mode"), button("set-clock")]) each.disabled = !linked;
    if (!linked || !info) return list("facts", [["Device", "Not connected"]]);
    list("facts", [
      ["Name", info.name],
      ["Board", `${info.board}, firmware ${info.firmware}`],
      ["Serial", info.serial],
      ["Clock", status?.start_unix_ms ? timeOfDay(this.#session.unixMs(nowS)) : "Not set"],
      ["Log", status?.logging ? "Recording" : "Not recording"],
    ]);
  }
}
