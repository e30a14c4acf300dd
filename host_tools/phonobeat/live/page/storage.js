// What the page keeps in the browser: small choices and the key in localStorage, and files in IndexedDB.

const NAME = "phonobeat";

/** @param {string} name */
export function recall(name) {
  try {
    return localStorage.getItem(`${NAME}/${name}`);
  } catch {
    return null; // the browser is set to keep nothing
  }
}

/**
 * False if the browser would not keep it.
 * @param {string} name
 * @param {string | null} value null forgets it
 */
export function remember(name, value) {
  try {
    if (value === null) localStorage.removeItem(`${NAME}/${name}`);
    else localStorage.setItem(`${NAME}/${name}`, value);
    return true;
  } catch {
    return false;
  }
}

/** @type {(path: string, value: unknown) => Promise<unknown>} */
export const put = (path, value) => transact("readwrite", (store) => store.put(value, path));

/** @type {(prefix: string) => Promise<any[]>} The values whose paths begin so, in the order of their paths. */
export const getAll = (prefix) => transact("readonly", (store) => store.getAll(under(prefix)));

/** @type {(prefix: string) => Promise<unknown>} */
export const remove = (prefix) => transact("readwrite", (store) => store.delete(under(prefix)));

/** @param {string} prefix */
function under(prefix) {
  return IDBKeyRange.bound(prefix, `${prefix}\uffff`);
}

/** @type {Promise<IDBDatabase> | undefined} */
let database;

/**
 * @param {IDBTransactionMode} mode
 * @param {(store: IDBObjectStore) => IDBRequest} action
 * @returns {Promise<any>}
 */
async function transact(mode, action) {
  database ??= new Promise((resolve, reject) => {
    const opening = indexedDB.open(NAME, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("files");
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  const transaction = (await database).transaction("files", mode);
  const request = action(transaction.objectStore("files"));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(new Error("the browser has no room to keep it"));
  });
}
