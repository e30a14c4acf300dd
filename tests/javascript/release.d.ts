// What live/site.py puts above the service worker.
declare const RELEASE: { files: string[]; digest: string };
