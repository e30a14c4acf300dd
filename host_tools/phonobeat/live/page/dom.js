// What every screen needs of the document. All text goes in as text, whoever wrote it.

const TOAST_MS = 5000;
const DOWNLOAD_MS = 60_000;

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {(id: string) => HTMLButtonElement} */
export const button = (id) => /** @type {HTMLButtonElement} */ (element(id));

/** @type {(id: string) => HTMLCanvasElement} */
export const canvas = (id) => /** @type {HTMLCanvasElement} */ (element(id));

/** @type {(id: string) => HTMLDialogElement} */
export const dialog = (id) => /** @type {HTMLDialogElement} */ (element(id));

/** @param {string} name */
export function buttons(name) {
  return /** @type {HTMLButtonElement[]} */ ([...document.getElementsByName(name)]);
}

/** @type {(tag: string, words?: string) => HTMLElement} */
export function make(tag, words = "") {
  return Object.assign(document.createElement(tag), { textContent: words });
}

/**
 * Untouched unless it differs, so that a screen reader announces only news and a selection survives.
 * @type {(id: string, words: string) => void}
 */
export function write(id, words) {
  if (element(id).textContent !== words) element(id).textContent = words;
}

/** @type {(id: string, children: string[][]) => void} Likewise, from [tag, words] pairs. */
export function fill(id, children) {
  if (element(id).textContent === children.map(([, words]) => words).join("")) return;
  element(id).replaceChildren(...children.map(([tag, words]) => make(tag, words)));
}

/** @type {(id: string, pairs: string[][]) => void} A pair with no name continues the one before. */
export function list(id, pairs) {
  const terms = pairs.flatMap(([name, words]) => [...(name ? [["dt", name]] : []), ["dd", words]]);
  fill(id, terms);
}

/** @type {(name: string, value: string | undefined) => void} Show which button of a group is chosen. */
export function press(name, value) {
  for (const each of buttons(name)) each.setAttribute("aria-pressed", String(each.value === value));
}

/** @type {(name: string, action: (value: string) => unknown) => void} */
export function onChoice(name, action) {
  for (const each of buttons(name)) each.onclick = guarded(() => action(each.value));
}

/**
 * A tap's handler that tells the user of any failure.
 * @param {() => unknown} action
 */
export function guarded(action) {
  return async () => {
    try {
      await action();
    } catch (error) {
      toast(explain(error));
    }
  };
}

/** @param {any} error */
export function explain(error) {
  if (error.result === "unknown") return "This device's firmware is too old for that. “phonobeat flash” updates it.";
  return error.result === "refused"
    ? "The device refused that."
    : `That did not work: ${error.message.replace(/\.$/, "")}.`;
}

let toastTimer = 0;

/** @param {string} words */
export function toast(words) {
  write("toast", words);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => write("toast", ""), TOAST_MS);
}

/** @type {(title: string, words: string, yes: string) => Promise<boolean>} */
export function agrees(title, words, yes) {
  const question = dialog("question");
  write("question-title", title);
  write("question-words", words);
  write("question-yes", yes);
  question.returnValue = "";
  question.showModal();
  return new Promise((resolve) => {
    question.onsubmit = (event) => resolve(event.submitter === element("question-yes"));
    question.oncancel = () => resolve(false);
  });
}

/** @type {(name: string, parts: BlobPart[]) => void} Hand a file to the browser's downloads. */
export function save(name, parts) {
  // With a type that it knows, a phone would add an ending of its own to the name.
  const href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
}
