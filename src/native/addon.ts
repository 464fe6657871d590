// The one file that loads the Rust addon. It does so on first use, so that importing cannot throw.

import { existsSync } from "node:fs";
import { codeOf, LockbufError } from "../base/errors";
import type { Calls } from "./calls";

/** napi-rs's names for this machine, likeliest first. */
function targets(): string[] {
  const { platform, arch } = process;
  if (platform === "win32") return [`win32-${arch}-msvc`, `win32-${arch}-gnu`];
  if (platform !== "linux") return [`${platform}-${arch}`];
  const both = [`linux-${arch}-gnu`, `linux-${arch}-musl`];
  return existsSync("/etc/alpine-release") ? both.reverse() : both;
}

function load(): Calls {
  const failures: unknown[] = [];
  for (const target of targets()) {
    try {
      return require(`../../native/lockbuf.${target}.node`);
    } catch (error) {
      failures.push(error);
    }
    // Bundlers need each name spelled out, and skip a missing one only inside a try block.
    try {
      if (target === "darwin-arm64") return require("lockbuf-darwin-arm64");
      if (target === "darwin-x64") return require("lockbuf-darwin-x64");
      if (target === "linux-arm64-gnu") return require("lockbuf-linux-arm64-gnu");
      if (target === "linux-x64-gnu") return require("lockbuf-linux-x64-gnu");
      if (target === "linux-x64-musl") return require("lockbuf-linux-x64-musl");
      if (target === "win32-x64-msvc") return require("lockbuf-win32-x64-msvc");
    } catch (error) {
      failures.push(error);
    }
  }
  // A binary that is there and does not load says more than one that is missing.
  const cause = failures.find((error) => codeOf(error) === "ERR_DLOPEN_FAILED") ?? failures[0];
  throw new LockbufError(
    "UNSUPPORTED",
    `lockbuf has no native binary that loads on ${targets()[0]}. Install lockbuf from its git URL on a machine ` +
      "with Rust, which builds one. In a bundle or an asar archive, ship the .node file unpacked.",
    cause,
  );
}

let loaded: Calls | undefined;
let page = 0;

/** Code that only some programs load names its own calls, as `More`. */
export function addon<More = unknown>(): Calls & More {
  loaded ??= load();
  return loaded as Calls & More;
}

/** The addon if it can be had, for callers that have nothing to do without it. */
export function addonIfAny<More = unknown>(): (Calls & More) | undefined {
  try {
    return addon<More>();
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
