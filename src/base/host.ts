// What lockbuf asks of the program that it runs in.

import timers from "node:timers";

interface Builtins {
  "node:net": typeof import("node:net");
  "node:os": typeof import("node:os");
  "node:string_decoder": typeof import("node:string_decoder");
  "node:timers/promises": typeof import("node:timers/promises");
  "node:url": typeof import("node:url");
  "node:v8": typeof import("node:v8");
  "node:worker_threads": typeof import("node:worker_threads");
}

/** The part of Electron's `app` that lockbuf uses. */
export interface ElectronApp {
  prependListener(event: "ready" | "before-quit", listener: () => void): void;
  off(event: "ready" | "before-quit", listener: () => void): void;
}

type Timers = Pick<typeof timers, "setTimeout" | "clearTimeout">;

/**
 * Sinon and node:test replace node:timers too, and may do so before lockbuf loads. Node has no public way to the real
 * timers then, so this file alone knows how the fakes look. tests/package/hosts.test.js runs under both.
 */
function areFake({ setTimeout }: Timers): boolean {
  return "clock" in setTimeout || setTimeout.name.startsWith("bound ");
}

/** As much of Node's timers as lockbuf uses, on the one method that the fakes leave alone. */
function schedulerTimers(): Timers {
  const { scheduler } = builtin("node:timers/promises");
  const { wait } = Object.getPrototypeOf(scheduler);
  function start(action: () => void, ms: number, ref = true): object {
    const wanted = new AbortController();
    wait.call(scheduler, ms, { ref, signal: wanted.signal }).then(action, () => {});
    const close = () => wanted.abort();
    function unref() {
      close();
      return start(action, ms, false);
    }
    return { close, unref };
  }
  return { setTimeout: start, clearTimeout: (timer?: NodeJS.Timeout) => timer?.close() } as unknown as Timers;
}

/** Real ones, taken now: an app's tests may swap the global ones for fakes that never fire, or for a browser's. */
export const { setTimeout, clearTimeout } = areFake(timers) ? schedulerTimers() : timers;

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
