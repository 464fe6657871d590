import type { PathLike } from "node:fs";
import type { Secret } from "../memory/secret";
import { type Job, runAsync, runSync } from "./job";
import { save } from "./save";
import { sending } from "./transfer";

function writeTo(file: PathLike | number, secret: Secret, exclusive: boolean): Job<void> {
  const { size } = secret;
  return sending(secret, (write, check) =>
    typeof file === "number" ? write(file) : save(file, exclusive, { size, write, check }),
  );
}

export function writeAsync(file: PathLike | number, secret: Secret, exclusive: boolean): Promise<void> {
  return runAsync(writeTo(file, secret, exclusive));
}

export function writeSync(file: PathLike | number, secret: Secret, exclusive: boolean): void {
  runSync(writeTo(file, secret, exclusive));
}
