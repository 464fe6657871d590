// The one file that loads the Rust addon. It does so on first use, so that importing cannot throw.

import { existsSync } from "node:fs";
import { noAddon, refuseSnapshot } from "./refusals";

/** The build generates these declarations from native-rs/src/bindings. */
type Calls = typeof import("../generated/addon");
export type RegionHandle = ReturnType<Calls["openRegion"]>;

function isAlpine(): boolean {
  try {
    return existsSync("/etc/alpine-release");
  } catch {
    // Node's permission model hides /etc. Both binaries are tried anyway.
    return false;
  }
}

/** napi-rs's names for this machine, likeliest first. */
export function targets(): string[] {
  const { platform, arch } = process;
  if (platform === "win32") return [`win32-${arch}-msvc`, `win32-${arch}-gnu`];
  if (platform !== "linux") return [`${platform}-${arch}`];
  const both = [`linux-${arch}-gnu`, `linux-${arch}-musl`];
  return isAlpine() ? both.reverse() : both;
}

/** Bundlers need each name spelled out, and skip a missing one only inside a try block. */
function* candidates(failures: unknown[]): Generator<Partial<Calls> | undefined> {
  for (const target of targets()) {
    try {
      yield require(`../../native/lockbuf.${target}.node`);
    } catch (error) {
      failures.push(error);
    }
    try {
      if (target === "darwin-arm64") yield require("@lockbuf/darwin-arm64");
      if (target === "darwin-x64") yield require("@lockbuf/darwin-x64");
      if (target === "linux-arm64-gnu") yield require("@lockbuf/linux-arm64-gnu");
      if (target === "linux-arm64-musl") yield require("@lockbuf/linux-arm64-musl");
      if (target === "linux-x64-gnu") yield require("@lockbuf/linux-x64-gnu");
      if (target === "linux-x64-musl") yield require("@lockbuf/linux-x64-musl");
      if (target === "win32-arm64-msvc") yield require("@lockbuf/win32-arm64-msvc");
      if (target === "win32-x64-msvc") yield require("@lockbuf/win32-x64-msvc");
    } catch (error) {
      failures.push(error);
    }
  }
}

function load(): Calls {
  refuseSnapshot();
  const failures: unknown[] = [];
  // A bundler that treats the binary as an asset gives its path instead.
  // The copy's properties are quicker to look up: V8 keeps those of an addon's exports in a hash table.
  for (const candidate of candidates(failures)) if (candidate?.pageSize) return { ...candidate } as Calls;
  throw noAddon(targets()[0] as string, failures);
}

let loaded: Calls | undefined;
let page = 0;

export function addon(): Calls {
  loaded ??= load();
  return loaded;
}

/** Undefined until something has needed it. */
export function loadedAddon(): Calls | undefined {
  return loaded;
}

/** The addon if it can be had, for callers that have nothing to do without it. */
export function addonIfAny(): Calls | undefined {
  try {
    return addon();
  } catch {
    return undefined;
  }
}

export function pageSize(): number {
  page ||= addon().pageSize();
  return page;
}

export function roundUp(bytes: number, unit: number): number {
  return Math.ceil(bytes / unit) * unit;
}
