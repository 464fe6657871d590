import type { PathLike } from "node:fs";
import type { Writable } from "node:stream";
import type { Secret } from "../memory/secret";
import type { Job } from "./job";
import { save } from "./save";
import { hold, writeFrom } from "./transfer";
import { intoStream } from "./write-stream";

export function* writeFile(file: PathLike | number, secret: Secret, exclusive: boolean): Job<void> {
  const held = hold(secret);
  try {
    yield* typeof file === "number" ? writeFrom(file, held) : save(file, exclusive, held);
  } finally {
    held.release();
  }
}

export function writeStream(stream: Writable, secret: Secret): Promise<void> {
  const held = hold(secret);
  return intoStream(stream, held).finally(held.release);
}
