import type { PathLike } from "node:fs";
import { Draft } from "../memory/draft";
import type { Placement, Secret } from "../memory/secret";
import { applyFormat, type Format } from "../text/formats";
import { closing, fsCall, type Job, open } from "./job";
import { readInto } from "./transfer";

function* readToEnd(fd: number, draft: Draft, maxBytes: number): Job<void> {
  const stat = yield* fsCall("fstat", fd);
  yield* readInto(fd, draft, maxBytes, stat.isFile() ? stat.size : 0);
}

export function* read(
  file: PathLike | number,
  placement: Placement,
  format: Format,
  size: number | undefined,
  maxBytes: number,
): Job<Secret> {
  const draft = new Draft(placement, 0);
  try {
    const fd = typeof file === "number" ? file : yield* open(file, "r");
    const reading = readToEnd(fd, draft, maxBytes);
    yield* fd === file ? reading : closing(fd, reading);
    applyFormat(draft, format, size);
    return draft.finish();
  } finally {
    draft.discard();
  }
}
