// The key, and the first steps: from a QR code or the keyboard to a connection.

import { WrongKey } from "./bluetooth.js";
import { agrees, button, element, guarded, toast, write } from "./dom.js";
import { recall, remember } from "./storage.js";

const PAIR = "Plug it into a computer, run this command there, and scan the code with this phone's camera.";
const STEPS = {
  insecure: [
    "This address is not secure",
    "A browser allows Bluetooth only to a page whose address begins with https.",
  ],
  unsupported: [
    "This browser has no Web Bluetooth",
    "Use Chrome or Edge on Android, Windows, macOS or ChromeOS. Safari and Firefox lack it: on an iPhone or iPad, open " +
      "this page in the Bluefy browser. On any computer, “phonobeat monitor --web” shows the same page.",
  ],
  keyless: ["Pair with your Phonobeat", PAIR],
  refused: ["That key does not fit", PAIR],
  idle: ["Ready to connect", "Switch your Phonobeat on, tap Connect, and choose it from the list."],
  connecting: ["Connecting", "Keep it near. It takes one connection at a time, so close any other app that reads it."],
};

export class Pairing {
  #link;
  #transport;
  #key = recall("key");

  /**
   * @param {import("./link.js").Link} link
   * @param {import("./bluetooth.js").BluetoothTransport} transport
   * @param {() => Promise<void>} forgetLog
   */
  constructor(link, transport, forgetLog) {
    this.#link = link;
    this.#transport = transport;
    this.#takeFromAddress();
    addEventListener("hashchange", () => this.#takeFromAddress());
    element("key-form").onsubmit = (event) => {
      event.preventDefault();
      const input = /** @type {HTMLInputElement} */ (element("key"));
      if (!this.#use(input.value)) return;
      input.value = "";
      input.blur();
    };
    element("forget").onclick = guarded(() => this.#forget(forgetLog));
    element("connect").onclick = guarded(() => (link.state === "idle" ? this.#connect() : link.stop()));
  }

  /** @param {string} screen */
  show(screen) {
    const { state, problem } = this.#link;
    const obstacle = !isSecureContext ? "insecure" : !navigator.bluetooth ? "unsupported" : null;
    const refused = problem instanceof WrongKey;
    const unpaired = !this.#key ? "keyless" : refused ? "refused" : null;
    const [title, words] = STEPS[obstacle ?? unpaired ?? (state === "idle" ? "idle" : "connecting")];
    write("welcome-title", title);
    write("welcome-words", words);
    write("welcome-command", `phonobeat info --qr ${location.origin}${location.pathname}`);
    element("welcome-command").hidden = words !== PAIR;
    element("pairing").hidden = screen === "start" && words !== PAIR;
    const typing = "“phonobeat config --show-key” prints it.";
    write("key-words", this.#key ? "This phone holds a key. To use another, type it in." : `Or type it in: ${typing}`);
    element("forget").hidden = !this.#key;
    write("connect", state === "idle" ? "Connect" : screen === "start" ? "Cancel" : "Disconnect");
    button("connect").disabled = Boolean(obstacle) || !this.#key;
    button("connect").classList.toggle("primary", state === "idle");
  }

  /** A fragment is never sent to the server. Taking it out keeps it from bookmarks and shared links too. */
  #takeFromAddress() {
    const key = new URLSearchParams(location.hash.slice(1)).get("key");
    if (key === null) return;
    history.replaceState(null, "", location.pathname + location.search);
    if (!this.#use(key)) toast("That link holds no whole key. Scan the code again.");
  }

  /** @param {string} text */
  #use(text) {
    const key = text.replace(/[\s-]/g, "").toLowerCase();
    const valid = /^[0-9a-f]{32}$/.test(key);
    write("key-problem", valid ? "" : "A key is 32 characters, each 0 to 9 or a to f.");
    if (!valid) return false;
    if (key !== this.#key) this.#link.stop();
    this.#key = key;
    toast(
      remember("key", key) ? "The key is stored on this phone." : "This browser keeps the key only until you leave.",
    );
    return true;
  }

  /** @param {() => Promise<void>} forgetLog */
  async #forget(forgetLog) {
    const words = "This phone will need the QR code again. Its copy of the log goes too; files that you saved stay.";
    if (!(await agrees("Forget the key?", words, "Forget"))) return;
    this.#link.stop();
    this.#key = null;
    remember("key", null);
    await forgetLog();
    toast("The key is forgotten.");
  }

  async #connect() {
    try {
      await this.#transport.choose(this.#key ?? "");
    } catch (error) {
      if (!(error instanceof DOMException && error.name === "NotFoundError")) throw error;
      return toast("No device was chosen. Is it on and near, and is this phone's Bluetooth on?");
    }
    this.#link.start();
  }
}
