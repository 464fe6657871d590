// A line on the terminal that shows how far a slow key derivation has come.

/** A quicker unlock needs no explanation, and the line would only flicker. */
const QUIET_MS = 1000;

export type OnProgress = (done: number) => void;

/** Runs `derive`, which passes `onProgress` to a derivation. Writes nothing unless standard error is a terminal. */
export async function withProgress<T>(derive: (onProgress: OnProgress) => Promise<T>): Promise<T> {
  let [done, shown, isSlow] = [0, "", false];
  function show(): void {
    const line = `Deriving the key: ${Math.floor(100 * done)}%`;
    if (!isSlow || line === shown) return;
    process.stderr.write(`\r${line}`);
    shown = line;
  }
  // A timer, because the first report can take seconds while the system finds a large work memory.
  const timer = setTimeout(() => {
    isSlow = process.stderr.isTTY;
    show();
  }, QUIET_MS);
  try {
    return await derive((reported) => {
      done = reported;
      show();
    });
  } finally {
    clearTimeout(timer);
    if (shown) process.stderr.write(`\r${" ".repeat(shown.length)}\r`);
  }
}
