// What lockbuf asks of the program that it runs in.

import timers from "node:timers";

interface Builtins {
  "node:net": typeof import("node:net");
  "node:os": typeof import("node:os");
  "node:url": typeof import("node:url");
  "node:v8": typeof import("node:v8");
  "node:worker_threads": typeof import("node:worker_threads");
}

/** The part of Electron's `app` that lockbuf uses. */
export interface ElectronApp {
  prependListener(event: "ready" | "before-quit", listener: () => void): void;
  off(event: "ready" | "before-quit", listener: () => void): void;
}

/** Node's own, taken now: an app's tests may swap the global ones for fakes that never fire, or for a browser's. */
export const { setTimeout, clearTimeout } = timers;

/** Out of sight of bundlers, which would look for a package of that name. */
function fromHost<T>(name: string): T {
  return (require("node:module") as typeof import("node:module")).createRequire(process.execPath)(name);
}

/** Loads one of Node's modules when it is first needed. Node 21 and 22.2 lack `getBuiltinModule`. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return (process.getBuiltinModule?.(name) as Builtins[Name] | undefined) ?? fromHost(name);
}

/** Undefined anywhere but in Electron's main process. */
export function electronApp(): ElectronApp | undefined {
  const isMain = process.versions.electron !== undefined && Reflect.get(process, "type") === "browser";
  return isMain ? fromHost<{ app: ElectronApp }>("electron").app : undefined;
}

/** Whether Node is building a startup snapshot. It has no WebAssembly then, which is quicker to ask. */
export function buildingSnapshot(): boolean {
  return !("WebAssembly" in globalThis) && Boolean(builtin("node:v8").startupSnapshot.isBuildingSnapshot());
}
