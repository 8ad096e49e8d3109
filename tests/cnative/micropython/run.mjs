// Usage: node run.mjs MODULE... SCRIPT. Runs the script under MicroPython with ulab; it can import the modules.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";

const folder = new URL("node_modules/@micropython/micropython-webassembly-pyscript/", import.meta.url);
const { loadMicroPython } = await import(new URL("micropython.mjs", folder));
const python = await loadMicroPython({ url: fileURLToPath(new URL("micropython-ulab.wasm", folder)) });
const files = process.argv.slice(2);
for (const file of files.slice(0, -1)) python.FS.writeFile(basename(file), readFileSync(file));
python.runPython(readFileSync(files.at(-1), "utf8"));
