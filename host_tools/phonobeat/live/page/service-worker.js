// Keeps the app's files, so that it starts with no network. `phonobeat app` puts RELEASE above this: the files' names,
// and a digest of them all. So any change makes this a new worker, which fetches the whole new set before it takes over.

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
// Other pages on the same host have caches of their own.
const PREFIX = `phonobeat ${worker.registration.scope} `;
const CACHE = PREFIX + RELEASE.digest;

worker.addEventListener("install", (event) => {
  const requests = ["./", ...RELEASE.files].map((name) => new Request(name, { cache: "reload" }));
  const filled = caches.open(CACHE).then((cache) => cache.addAll(requests));
  event.waitUntil(filled.then(() => worker.skipWaiting()));
});

worker.addEventListener("activate", (event) => {
  const tidy = async () => {
    for (const name of await caches.keys()) if (name.startsWith(PREFIX) && name !== CACHE) await caches.delete(name);
    await worker.clients.claim();
  };
  event.waitUntil(tidy());
});

worker.addEventListener("fetch", (event) => {
  const kept = caches.match(event.request, { cacheName: CACHE, ignoreSearch: true });
  event.respondWith(kept.then((response) => response ?? fetch(event.request)));
});
