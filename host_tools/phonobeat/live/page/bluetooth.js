// The phone's transport: Web Bluetooth, straight to the device.
//
// Browsers forbid reading a serial number, so the key cannot be looked up by it as the host does: the app holds one.

import { LINK } from "./description.js";
import { otherVersion, Refusal } from "./link.js";
import { encodeCommand } from "./records.js";

const NONCE_BYTES = 16;
const PROOF_BYTES = 16;
// A device says that a key is wrong only by disconnecting, as it also does at the edge of its range.
const MOST_UNANSWERED = { newKey: 2, provenKey: 10 };

export class WrongKey extends Refusal {}

export class BluetoothTransport {
  /** @type {BluetoothDevice | null} */
  #device = null;
  /** @type {BluetoothRemoteGATTCharacteristic | null} */
  #control = null;
  #connection = new AbortController();
  /** @type {Promise<unknown>} A browser allows one operation at a time. */
  #operations = Promise.resolve();
  #key = "";
  #unanswered = 0;
  #proven = false;

  /**
   * Show the browser's list of devices. It needs a tap, and rejects if none is chosen.
   * @param {string} key in hexadecimal
   */
  async choose(key) {
    this.#device = await navigator.bluetooth.requestDevice({ filters: [{ services: [LINK.SERVICE_UUID] }] });
    [this.#key, this.#unanswered, this.#proven] = [key, 0, false];
  }

  /** @type {import("./link.js").Transport["open"]} */
  async open(onPacket, onLost) {
    const device = this.#device;
    if (!device?.gatt) throw new Refusal("No device is chosen.");
    if (this.#unanswered >= MOST_UNANSWERED[this.#proven ? "provenKey" : "newKey"]) {
      throw new WrongKey("The device refused this key. Scan its QR code again, or type its key in.");
    }
    this.#connection = new AbortController();
    const { signal } = this.#connection;
    const server = await device.gatt.connect();
    device.addEventListener("gattserverdisconnected", () => onLost(new Error("the device disconnected")), { signal });
    // Those of an earlier connection are no longer valid.
    const service = await server.getPrimaryService(LINK.SERVICE_UUID);
    const challenge = await service.getCharacteristic(LINK.CHALLENGE_UUID);
    const control = await service.getCharacteristic(LINK.CONTROL_UUID);
    const stream = await service.getCharacteristic(LINK.STREAM_UUID);
    const proof = await prove(this.#key, bytesOf(await challenge.readValue()));
    const onValue = () => {
      [this.#unanswered, this.#proven] = [0, true];
      if (stream.value) onPacket(bytesOf(stream.value));
    };
    stream.addEventListener("characteristicvaluechanged", onValue, { signal });
    await stream.startNotifications();
    signal.throwIfAborted();
    [this.#control, this.#operations] = [control, Promise.resolve()];
    // If the device wants to pair, the browser does so at this first write.
    await this.send(encodeCommand("PROVE", { proof }));
    this.#unanswered += 1;
  }

  /** @type {import("./link.js").Transport["send"]} */
  async send(command, urgent = false) {
    const [control, value] = [this.#control, Uint8Array.from(command)];
    if (!control) throw new Error("the device is not connected");
    const written = this.#operations.then(() =>
      urgent ? control.writeValueWithoutResponse(value) : control.writeValueWithResponse(value),
    );
    this.#operations = written.catch(() => {});
    await written;
  }

  close() {
    this.#connection.abort();
    this.#control = null;
    this.#device?.gatt?.disconnect();
  }
}

/**
 * @param {string} key
 * @param {Uint8Array<ArrayBuffer>} challenge
 */
async function prove(key, challenge) {
  const [version, flags] = challenge;
  if (challenge.length < 2 + NONCE_BYTES) throw new Error("the device is still starting");
  if (version !== LINK.VERSION) throw otherVersion(version);
  if (!(flags & LINK.CHALLENGE_HAS_KEY)) {
    throw new Refusal("This device has no key, so it answers nobody. “phonobeat flash” over USB gives it one.");
  }
  const bytes = Uint8Array.from(key.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
  const secret = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", secret, challenge.slice(2, 2 + NONCE_BYTES)), 0, PROOF_BYTES);
}

/** @param {DataView} view */
function bytesOf(view) {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
}
