// What lockbuf asks of the program that it runs in.

import { createRequire } from "node:module";

interface Builtins {
  "node:os": typeof import("node:os");
  "node:url": typeof import("node:url");
  "node:worker_threads": typeof import("node:worker_threads");
}

/** The part of Electron's `app` that lockbuf uses. */
interface ElectronApp {
  isReady(): boolean;
  once(event: "ready", listener: () => void): void;
}

/** Out of sight of bundlers, which would look for a package of that name. */
function fromHost<T>(name: string): T {
  return createRequire(process.execPath)(name);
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
