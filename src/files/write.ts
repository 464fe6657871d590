import type { PathLike } from "node:fs";
import type { Writable } from "node:stream";
import type { Held } from "../io/held";
import type { Steps } from "../io/steps";
import { writeToDescriptor } from "../io/transfer";
import { intoStream } from "../streams/write";
import { save } from "./save";

export function* writeFile(file: PathLike | number, held: Held, exclusive: boolean): Steps<void> {
  try {
    yield* typeof file === "number" ? writeToDescriptor(file, held) : save(file, exclusive, held);
  } finally {
    held.release();
  }
}

export function writeStream(stream: Writable, held: Held): Promise<void> {
  return intoStream(stream, held).finally(held.release);
}
