// The computer's transport: a WebSocket to `monitor --web`, which relays the device's packets and commands.
//
// The monitor also does what needs the computer: it records to its disk, and describes the fetal trace.

const POLL_MS = 500;
const PATIENCE_MS = 2500;

export class MonitorTransport {
  /** @type {import("./records.js").Found | null} The monitor's own news, or null while it is not answering. */
  news = null;
  /** @type {WebSocket | null} */
  #socket = null;

  /** Keep `news` up to date, for ever. */
  async follow() {
    for (;;) {
      await this.#poll().catch(() => {});
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }

  async #poll() {
    try {
      const news = await (await fetch("news", { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
      this.news = news;
      return news;
    } catch {
      this.news = null;
      throw new Error("the monitor is not answering");
    }
  }

  /**
   * One of the monitor's own commands, such as "record".
   * @param {string} action
   */
  async ask(action) {
    const request = { headers: { "X-Phonobeat-Token": this.news?.token }, body: JSON.stringify({ do: action }) };
    const response = await fetch("command", { method: "POST", ...request });
    if (!response.ok) throw new Error(await response.text());
  }

  /** @type {import("./link.js").Transport["open"]} */
  async open(onPacket, onLost) {
    const { token } = await this.#poll();
    const socket = new WebSocket(`ws://${location.host}/stream?token=${token}`);
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => onPacket(new Uint8Array(data));
    socket.onclose = () => onLost(new Error("the monitor has lost the device"));
    await new Promise((resume) => socket.addEventListener("open", resume));
  }

  /** @type {import("./link.js").Transport["send"]} */
  async send(command) {
    if (this.#socket?.readyState !== WebSocket.OPEN) throw new Error("the monitor is not connected");
    this.#socket.send(Uint8Array.from(command));
  }

  close() {
    this.#socket?.close();
  }
}
