// The one file that loads the second addon. It does so on first use, so that importing cannot throw.

import { LockbufError } from "../base/errors";
import { targets } from "../native/addon";
import { noAddon, refuseSnapshot } from "../native/refusals";

/** The build generates these declarations from native-rs/desktop/. */
export type Calls = typeof import("./generated");

/** Bundlers need each name spelled out, and skip a missing one only inside a try block. */
function* candidates(failures: unknown[]): Generator<Partial<Calls> | undefined> {
  for (const target of targets()) {
    try {
      yield require(`../../native/lockbuf_desktop.${target}.node`);
    } catch (error) {
      failures.push(error);
    }
    try {
      if (target === "darwin-arm64") yield require("@lockbuf/darwin-arm64/desktop.node");
      if (target === "darwin-x64") yield require("@lockbuf/darwin-x64/desktop.node");
      if (target === "linux-arm64-gnu") yield require("@lockbuf/linux-arm64-gnu/desktop.node");
      if (target === "linux-arm64-musl") yield require("@lockbuf/linux-arm64-musl/desktop.node");
      if (target === "linux-x64-gnu") yield require("@lockbuf/linux-x64-gnu/desktop.node");
      if (target === "linux-x64-musl") yield require("@lockbuf/linux-x64-musl/desktop.node");
      if (target === "win32-arm64-msvc") yield require("@lockbuf/win32-arm64-msvc/desktop.node");
      if (target === "win32-x64-msvc") yield require("@lockbuf/win32-x64-msvc/desktop.node");
    } catch (error) {
      failures.push(error);
    }
  }
}

function load(): Calls {
  refuseSnapshot();
  const failures: unknown[] = [];
  // A bundler that treats the binary as an asset gives its path instead.
  for (const candidate of candidates(failures)) if (candidate?.getSecret) return candidate as Calls;
  const { message, cause } = noAddon(targets()[0] as string, failures);
  const need = "The keychain and the clipboard need lockbuf's second addon, which `npm run build` makes in a checkout.";
  throw new LockbufError("UNSUPPORTED", `${need} ${message}`, cause);
}

let loaded: Calls | undefined;

export function desktopAddon(): Calls {
  loaded ??= load();
  return loaded;
}
