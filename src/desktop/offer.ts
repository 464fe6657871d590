// A secret on the clipboard, and all that takes it back.

import type { SealedBuffer, SecureBuffer } from "../api/secure-buffer";
import { disposed } from "../base/errors";
import { clearTimeout, setTimeout } from "../base/host";
import { beforeEnd } from "../signals/before-signals";
import { DesktopJob } from "./job";
import { give, holdOutgoing, Interruptible } from "./secrets";

export interface Offer extends Disposable {
  /** Resolves when the secret has been taken back, or something else has been copied. It never rejects. */
  readonly cleared: Promise<void>;
  /** Takes the secret back now, unless something else has been copied. Harmless twice. */
  dispose(): void;
}

/** @internal */
export function offer(secret: SecureBuffer | SealedBuffer, timeout: number): Promise<Offer> {
  return new Promise((resolve, reject) => {
    const dispose = (): undefined => void job.stop(disposed());
    const held = holdOutgoing(secret);
    const task = new Interruptible(held.heap, dispose);
    let stopWatching: (() => void) | undefined;
    let timer: NodeJS.Timeout | undefined;
    const job = new DesktopJob("clipboard", (addon, ...rest) => addon.copySecret(...rest), {
      give(handle) {
        // The clipboards of Windows and macOS outlive the process. On Linux, only a manager's copy does.
        stopWatching = beforeEnd(dispose);
        give(held, handle);
        held.release();
      },
      offered() {
        timer = setTimeout(dispose, timeout);
        resolve({ cleared, dispose, [Symbol.dispose]: dispose });
      },
    });
    const end = (): void => {
      clearTimeout(timer);
      stopWatching?.();
      held.release();
      task.end();
    };
    // Once the secret has been offered, `reject` does nothing: however the job ends, the offer is over.
    const cleared = job.done.then(end, (error) => {
      end();
      reject(error);
    });
  });
}
