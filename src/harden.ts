import { inMainThread } from "./io/signals";
import { addon } from "./native/addon";

function ignore(): void {}

/** Turns off core dumps and same-user debugger access for the process; says what took effect. */
export function hardenProcess(): { coreDumpsDisabled: boolean; debuggerBlocked: boolean } {
  const result = addon().hardenProcess();
  // Anyone who may signal Node can open its inspector with SIGUSR1, unless the signal has a listener.
  if (process.platform !== "win32" && inMainThread() && process.listenerCount("SIGUSR1") === 0)
    process.on("SIGUSR1", ignore);
  return result;
}
