// Why the addon or the wasm does not load in this host, and what to do about it.

import { existsSync } from "node:fs";
import { codeOf, LockbufError } from "../base/errors";
import { buildingSnapshot } from "../base/host";

function inSnapshot(): LockbufError {
  const message =
    "A startup snapshot is a file, and cannot hold locked memory. Import lockbuf in it, but use it only once the " +
    "program has started from the snapshot.";
  return new LockbufError("UNSUPPORTED", message);
}

/** Node would abort when it came to write the addon or a signal's listener into the snapshot. */
export function refuseSnapshot(): void {
  if (buildingSnapshot()) throw inSnapshot();
}

function isBundled(): boolean {
  return typeof __filename !== "string" || !/[\\/]joined[\\/]lockbuf\.js$/.test(__filename);
}

function isDenied(error: unknown): boolean {
  return codeOf(error) === "ERR_ACCESS_DENIED" || (error as Error).name === "NotCapable";
}

/** `failures` has what each attempt threw. The one that got furthest tells the most. */
export function noAddon(target: string, failures: readonly unknown[]): LockbufError {
  const refusal = (message: string, cause: unknown) => new LockbufError("UNSUPPORTED", message, cause);
  const failure = (code: string) => failures.find((error) => codeOf(error) === code);
  const none = `lockbuf has no native binary that loads on ${target}`;

  const disabled = failure("ERR_DLOPEN_DISABLED");
  if (disabled) {
    const remedy = "permission" in process ? "Start Node with --allow-addons" : "Start Node without --no-addons";
    return refusal(`lockbuf needs its native addon, and addons are turned off. ${remedy}.`, disabled);
  }
  const broken = failure("ERR_DLOPEN_FAILED");
  if (broken) {
    const remedy = "Mend that, or install lockbuf from its git URL on a machine with Rust, which builds one.";
    return refusal(
      `${none}. The system refused the one that is there: ${(broken as Error).message}. ${remedy}`,
      broken,
    );
  }
  const denied = failures.find(isDenied);
  if (denied) {
    const flag = process.versions.deno ? "--allow-ffi and --allow-read" : "--allow-fs-read";
    return refusal(`lockbuf may not load its native addon. Grant ${flag} for node_modules.`, denied);
  }
  if (isBundled()) {
    const remedy = "Mark lockbuf as external in the bundler, and ship it in node_modules.";
    return refusal(`lockbuf was bundled without its native binary for ${target}. ${remedy}`, failures[0]);
  }
  if (!existsSync(__filename)) {
    const remedy = "Call status() before mocking the file system, dropping privileges or replacing node_modules.";
    return refusal(`lockbuf loads its addon on first use, and its files are now out of reach. ${remedy}`, failures[0]);
  }
  const remedy =
    "If node_modules comes from another system, or lacks optional dependencies, install it again here. " +
    "Otherwise install lockbuf from its git URL on a machine with Rust, which builds one.";
  return refusal(`${none}. ${remedy}`, failures[0]);
}

function whyNoWebAssembly({ name, message }: Error): string {
  if (!("WebAssembly" in globalThis)) return "with SIMD, which is off in this process. Start it without --jitless.";
  if (name === "RangeError") {
    return "that is larger than this thread may compile. Use a later Electron, or its main or a utility process.";
  }
  if (/Content Security Policy|disallowed by embedder/.test(message)) {
    return "and this context forbids compiling it. In a page, add 'wasm-unsafe-eval' to the policy's script-src.";
  }
  return `with SIMD, which on x64 takes a processor with SSE4.1. The engine says: ${message}`;
}

/** `cause` is what compiling threw. */
export function noWebAssembly(cause: unknown): LockbufError {
  if (buildingSnapshot()) return inSnapshot();
  return new LockbufError("UNSUPPORTED", `lockbuf needs WebAssembly ${whyNoWebAssembly(cause as Error)}`, cause);
}
