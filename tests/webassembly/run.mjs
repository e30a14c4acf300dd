// Runs a script on MicroPython, with ulab or without. Standard input is JSON: {ulab, files: {path: text}, script}.
import { readFileSync } from "node:fs";
import { dirname } from "node:path/posix";
import { fileURLToPath } from "node:url";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const { ulab, files, script } = JSON.parse(readFileSync(0, "utf8"));
const build = `node_modules/@micropython/micropython-webassembly-pyscript/micropython${ulab ? "-ulab" : ""}.wasm`;
const micropython = await loadMicroPython({ url: fileURLToPath(new URL(build, import.meta.url)) });
for (const [path, text] of Object.entries(files)) {
  micropython.FS.mkdirTree(dirname(path));
  micropython.FS.writeFile(path, text);
}
micropython.runPython(script);
