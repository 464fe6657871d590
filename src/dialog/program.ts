// Runs another program that shows a dialog, and reads what it prints straight into locked memory.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { finished, type Readable } from "node:stream";
import { readSecret } from "../api/files";
import type { SecureBuffer } from "../api/secure-buffer";
import { onAbort } from "../base/abort";
import { codeOf } from "../base/errors";
import { setTimeout } from "../base/host";
import { LF } from "../base/scan";
import { crashed, type Question } from "./question";

/** Far more than any password, and little enough to refuse endless output at once. */
const MAX_OUTPUT_BYTES = 64 << 10;
const LAST_WORDS_MS = 1000;
/**
 * Becomes the program, and leaves a process that kills their whole group once descriptor 3 is closed. The kernel closes
 * it however this thread or process ends, so no window outlives its question.
 */
const GUARDED = '(read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';

/** Why a program could not show its window. Another may still be able to. */
export class Unavailable extends Error {
  constructor(
    message: string,
    readonly lacksDisplay = false,
  ) {
    super(message);
  }
}

export interface Ending {
  /** What it printed. It is disposed unless it is returned as the answer. */
  output: SecureBuffer;
  /** Its exit code, or the signal that ended it. */
  status: number | string;
  /** Whether its standard error had one of `Program.complaints`. */
  complained(words: string): boolean;
}

export interface Program {
  args: string[];
  input?: string;
  complaints: readonly string[];
  /** Turns `output` into the answer, in place, or throws. */
  finish(ending: Ending): void;
}

export function describeStatus(status: Ending["status"]): string {
  return typeof status === "number" ? `exit code ${status}` : status;
}

export function dropLineEnd(output: SecureBuffer): void {
  output.resize(output.use((bytes) => bytes.length - Number(bytes.at(-1) === LF)));
}

function environment(): NodeJS.ProcessEnv {
  // Any other locale could print the password in another encoding, and would translate the complaints. With
  // SSH_ASKPASS_PROMPT, an askpass program asks for no password, and answers with an empty one.
  return { ...process.env, LC_ALL: "C.UTF-8", LANGUAGE: undefined, SSH_ASKPASS_PROMPT: undefined };
}

/** Node may hear of an exit before it has read all that the program said. A daemon may keep the pipe open, though. */
function lastWords(stderr: Readable): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, LAST_WORDS_MS).unref();
    finished(stderr, () => resolve());
  });
}

export async function run(path: string, program: Program, { alloc, closed }: Question): Promise<SecureBuffer> {
  closed.throwIfAborted();
  // In a session of its own, it has no terminal to fall back to, and can be ended with all that it starts.
  const child = spawn("/bin/sh", ["-c", GUARDED, "sh", path, ...program.args], {
    detached: true,
    env: environment(),
    stdio: ["pipe", "pipe", "pipe", "pipe"],
  });
  if (child.pid === undefined) throw (await once(child, "error"))[0];
  const close = (): void => void child.stdio[3]?.destroy();
  const exited = once(child.once("exit", close), "exit");
  const forget = onAbort(closed, close);
  const heard = new Set<string>();
  child.stderr.on("data", (chunk: Buffer) => {
    for (const words of program.complaints) if (chunk.includes(words)) heard.add(words);
    chunk.fill(0);
  });
  // It may end without reading.
  child.stdin.on("error", () => {}).end(program.input);
  let output: SecureBuffer | undefined;
  try {
    output = await readSecret(child.stdout, { ...alloc, maxBytes: MAX_OUTPUT_BYTES, signal: closed });
    const [code, signal] = await exited;
    if (code !== 0) await lastWords(child.stderr);
    closed.throwIfAborted();
    program.finish({ output, status: code ?? signal, complained: (words) => heard.has(words) });
    return output;
  } catch (error) {
    const endless = output === undefined && codeOf(error) === "ERR_LOCKBUF_TOO_LARGE";
    output?.dispose();
    throw endless ? crashed(path, "it printed far more than a password") : error;
  } finally {
    forget();
    close();
    child.stderr.destroy();
  }
}
