// Runs before the app, in place of what a test machine lacks. phone.py drives it through `phone.step`.
//
// - The clock is the simulated board's, so no test depends on how fast this machine is.
// - Audio is rendered by the browser's own engine, but offline and on that clock.
// - navigator.bluetooth follows the Web Bluetooth specification, with the simulated radio behind it.

(() => {
  const phone = { broken: [], hidden: false, audio: null };
  window.phone = phone;
  const nextTask = () =>
    new Promise((resume) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = resume;
      port2.postMessage(null);
    });

  let nowMs = Date.now();
  let frames = [];
  let count = 0;
  const timers = new Map();
  const timer =
    (repeats) =>
    (action, ms, ...given) => {
      timers.set(++count, { action: () => action(...given), atMs: nowMs + ms, everyMs: repeats && ms });
      return count;
    };
  Date.now = () => nowMs;
  [window.setTimeout, window.setInterval] = [timer(false), timer(true)];
  window.clearTimeout = window.clearInterval = (id) => timers.delete(id);
  window.requestAnimationFrame = (action) => frames.push(action);
  Object.defineProperty(document, "hidden", { get: () => phone.hidden });

  const AUDIO_S = 12;
  window.AudioContext = class extends OfflineAudioContext {
    constructor({ sampleRate }) {
      super(1, AUDIO_S * sampleRate, sampleRate);
      this.startMs = nowMs;
      phone.audio = this;
    }
    get currentTime() {
      return (nowMs - this.startMs) / 1000;
    }
    async resume() {}
    async close() {}
  };

  // Requests for the radio, and what waits for their answers.
  let requests = [];
  const waiting = new Map();
  const ask = (...request) =>
    new Promise((resolve, reject) => {
      requests.push([++count, ...request]);
      waiting.set(count, { resolve, reject });
    });
  const misuse = (name, words) => {
    phone.broken.push(words);
    return new DOMException(words, name);
  };
  const SERIAL_NUMBER = "00002a25-0000-1000-8000-00805f9b34fb"; // on the specification's blocklist
  const device = new EventTarget();
  let allowed = [];
  let connection = null;

  function drop() {
    const was = connection;
    connection = null;
    for (const { reject } of waiting.values()) reject(new DOMException("GATT Server is disconnected.", "NetworkError"));
    waiting.clear();
    if (was) device.dispatchEvent(new Event("gattserverdisconnected"));
  }

  function check(own) {
    if (!connection) throw new DOMException("GATT Server is disconnected.", "NetworkError");
    if (own !== connection) throw misuse("InvalidStateError", "an attribute of an earlier connection was used");
  }

  function characteristic(own, uuid) {
    const found = new EventTarget();
    async function operate(action) {
      check(own);
      if (own.busy) throw misuse("NetworkError", "GATT operation already in progress");
      own.busy = true;
      try {
        return await action();
      } finally {
        own.busy = false;
      }
    }
    found.deliver = (bytes) => {
      // Nothing promises that a value begins its buffer.
      found.value = new DataView(Uint8Array.from([0, ...bytes, 0]).buffer, 1, bytes.length);
      found.dispatchEvent(new Event("characteristicvaluechanged"));
      return found.value;
    };
    found.readValue = () => operate(async () => found.deliver(await ask("read", uuid)));
    found.startNotifications = () => operate(() => ask("notify", uuid).then(() => found));
    found.writeValueWithResponse = (value) => operate(() => ask("write", uuid, [...value], true));
    found.writeValueWithoutResponse = (value) =>
      operate(async () => {
        if (value.length > own.mtu - 3) throw misuse("NotSupportedError", "a write was longer than the MTU allows");
        ask("write", uuid, [...value], false).catch(() => {});
        await nextTask();
      });
    return found;
  }

  device.gatt = {
    get connected() {
      return Boolean(connection);
    },
    async connect() {
      connection ??= { ...(await ask("connect")), characteristics: {} };
      return this;
    },
    disconnect() {
      if (connection || waiting.size) requests.push([0, "disconnect"]);
      drop();
    },
    async getPrimaryService(service) {
      const own = connection;
      check(own);
      if (!allowed.includes(service)) throw misuse("SecurityError", "a service was not named to requestDevice");
      return {
        async getCharacteristic(uuid) {
          check(own);
          if (uuid === SERIAL_NUMBER) throw misuse("SecurityError", "the serial number is blocklisted");
          if (!own.services[service].includes(uuid)) throw new DOMException("No such characteristic.", "NotFoundError");
          own.characteristics[uuid] ??= characteristic(own, uuid);
          return own.characteristics[uuid];
        },
      };
    },
  };

  const bluetooth = {
    async requestDevice({ filters, optionalServices = [] }) {
      if (!navigator.userActivation.isActive) throw misuse("SecurityError", "requestDevice needs a tap");
      const { name, services } = await ask("scan");
      if (!filters.some((filter) => filter.services.every((uuid) => services.includes(uuid)))) {
        throw new DOMException("User cancelled the requestDevice() chooser.", "NotFoundError");
      }
      allowed = [...filters.flatMap((filter) => filter.services), ...optionalServices];
      return Object.assign(device, { name });
    },
  };
  Object.defineProperty(navigator, "bluetooth", { value: bluetooth, configurable: true });

  // Let time pass, deliver what the radio has brought, and return what the page has asked of it.
  phone.step = async (elapsedMs, events, drawing) => {
    nowMs += elapsedMs;
    for (const [kind, id, value] of events) {
      if (kind === "notified") connection?.characteristics[id].deliver(value);
      else if (kind === "disconnected") drop();
      else if (kind === "done") waiting.get(id)?.resolve(value);
      else waiting.get(id)?.reject(new DOMException(value, "NetworkError"));
      waiting.delete(id);
      await nextTask();
    }
    for (const [id, due] of [...timers].filter(([, { atMs }]) => atMs <= nowMs)) {
      if (!timers.has(id)) continue;
      if (due.everyMs) due.atMs = nowMs + due.everyMs;
      else timers.delete(id);
      due.action();
    }
    if (drawing) {
      const due = frames;
      frames = [];
      for (const action of due) action(nowMs);
    }
    await nextTask();
    const asked = requests;
    requests = [];
    return asked;
  };
})();
