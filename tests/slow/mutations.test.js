// Takes each protection out of a clone of the last commit, and expects the test of that protection to fail.

const { spawnSync } = require("node:child_process");
const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { scratchFolders } = require("../support/helpers");
const { linux } = require("../support/parent");
const { ROOT, succeed } = require("../support/user");

/** The file, the code to take out, what goes in its place, and the start of the test that has to notice. */
const MUTATIONS = {
  "the lock": [
    "native-rs/pages/src/platform/unix.rs",
    "libc::mlock(start(&span), span.len())",
    "0",
    "seen from another process",
  ],
  "the wipe on dispose": ["assembly/slots.ts", "  wipe(slot, size);", "", "dispose and purge wipe at once"],
  "the wipe of a window": [
    "src/loans/window.ts",
    "fill.call(bytes, 0, from, to);",
    "void [fill, bytes, from, to];",
    "seen from another process",
  ],
  "the wipe at exit": ["native-rs/src/threads.rs", "registry.wipe_all();", "", "every exit wipes"],
  "the revocation": ["src/loans/window.ts", "(this.#region as RegionHandle).memory.grow(0);", "", "a kept view"],
  "fresh addresses for loans": [
    "src/loans/window.ts",
    "if (pending) this.#fresh = end;",
    "void pending;",
    "late I/O after any kind of loan",
  ],
  "the locked stack": [
    "native-rs/pages/src/workspace.rs",
    "stack::run(&mut self.stack, &mut || heap::within(heap.0, &mut *work).unwrap_or(isize::MAX))",
    "{ let _ = &self.stack; heap::within(heap.0, work).unwrap_or(isize::MAX) }",
    "no algorithm leaves a trace",
  ],
  "the locked stack of sealing": [
    "native-rs/src/call.rs",
    "word.is_none() && is_long",
    "word.is_none() && is_long && false",
    "a large secret is sealed and opened on a locked stack",
  ],
  "the wipe of a parsed string": [
    "src/sealed/batch.ts",
    "this.arrays[0].fill(0, ",
    "this.arrays[0].subarray(",
    "disposing a parsed string erases it alone",
  ],
  "the check of CSV's quotes": [
    "native-rs/algorithms/src/text/csv/mod.rs",
    "_ if !cell.well_quoted =>",
    "_ if !cell.well_quoted && false =>",
    "a secret that a lost quote moves into an exposed cell",
  ],
  "the wipe of the locked stack": [
    "native-rs/pages/src/stack/mod.rs",
    "stack.chunks_mut(WIPE_STEP).for_each(scrub::wipe);",
    "",
    "the stack is locked",
  ],
  "the clearing of an algorithm's registers": [
    "native-rs/pages/src/stack/switch.rs",
    "work();\n        scrub::registers();",
    "work();",
    "a core file has what node:crypto leaves",
  ],
  "the wipe of a derivation's pages": [
    "native-rs/pages/src/pages.rs",
    "share(self.threads, self.bytes().chunks_mut(part), scrub::wipe);",
    "",
    "a running derivation's copy",
  ],
  "the clearing of registers": [
    "native-rs/src/bindings/secrets.rs",
    "pub fn clear_registers() {\n    scrub::registers();",
    "pub fn clear_registers() {",
    "a core file has what a copy left",
  ],
  "the dump exclusion": [
    "native-rs/pages/src/platform/linux.rs",
    "advise(span, libc::MADV_DONTDUMP).is_ok()",
    "true",
    "a core file has a plain Buffer",
  ],
  "the wipe on fork": [
    "native-rs/pages/src/platform/linux.rs",
    "advise(span, libc::MADV_WIPEONFORK).is_ok()",
    "true",
    "a forked child sees a plain Buffer",
  ],
  "the locked heap": [
    "native-rs/pages/src/workspace.rs",
    "heap::within(heap.0, &mut *work).unwrap_or(isize::MAX)",
    "{ let _ = &heap; work() }",
    "in the middle of gzip, the text is only in locked pages",
  ],
  "the wipe of the locked heap": [
    "native-rs/pages/src/workspace.rs",
    "scrub::wipe(self.0);",
    "",
    "between calls, the chunks",
  ],
  "the wipe of the ordinary stack": [
    "native-rs/pages/src/scrub.rs",
    "zeroize::zeroize_stack::<STACK_BYTES>();",
    "",
    "sealing on the ordinary stack leaves",
  ],
  "fresh nonces": [
    "native-rs/algorithms/src/data/sealed.rs",
    "CHUNKS_SEALED.fetch_add(1,",
    "CHUNKS_SEALED.fetch_add(0,",
    "the same bytes, sealed twice",
  ],
  "the wipe of signals' frames": [
    "src/memory/heap.ts",
    "addon().wipeDeadStack();",
    "addon();",
    "a purge wipes what the frames",
  ],
  "the wipe of sealed chunks": [
    "src/sealed/ciphertext.ts",
    "arrays[index]?.fill(0, ",
    "arrays[index]?.subarray(",
    "dispose wipes every chunk",
  ],
  "the wipe of a forgotten secret": [
    "src/memory/secret.ts",
    "warnIfThrown(() => this.dispose());",
    "warnIfThrown(() => {});",
    "a forgotten secret is wiped",
  ],
  "the purge of a heap that was just collected": [
    "src/api/process.ts",
    "  closeCollectedHeaps();\n",
    "  void closeCollectedHeaps;\n",
    "a purge wipes a forgotten heap",
  ],
  "the canaries": [
    "src/loans/window.ts",
    "return difference === 0;",
    "return difference >= 0;",
    "a native write beside a loan",
  ],
  "the check of a read-only loan": [
    "src/loans/loan.ts",
    "!secret.matches(window.bytes, window.start)",
    "secret.size < 0",
    "a write to a read-only loan",
  ],
  "the guards of an isolated secret": [
    "src/memory/arena.ts",
    "this.protect(offset - pageSize(), 1, false);",
    "",
    "a native write to or beside",
  ],
  "a task's hold on its inputs": ["src/memory/task.ts", "slot.hold();", "", "on a busy thread, a secret disposed"],
  "a loan's staying locked as an input": [
    "src/io/inputs.ts",
    "isPlain(operand) && !lenderOf(operand)",
    "isPlain(operand) && !!lenderOf",
    "a loan that is a derivation's salt",
  ],
  "the wait for saves": ["src/memory/purge.ts", "saves.add(ended);", "", "a save survives purgeAsync"],
  "the delay of a purge": ["src/memory/purge.ts", "this.#delays.add(delay);", "", "delayed work holds back only"],
  "the checks before a write in place": [
    "src/files/save.ts",
    "yield* writeToNowhere(content);",
    "void writeToNowhere;",
    "a write in place of a damaged",
  ],
  "the dump exclusion, for selfTest": [
    "native-rs/pages/src/platform/linux.rs",
    "advise(span, libc::MADV_DONTDUMP).is_ok()",
    "true",
    "selfTest passes in a hardened process",
  ],
  "the wipe on dispose, for selfTest": [
    "assembly/slots.ts",
    "  wipe(slot, size);",
    "",
    "selfTest passes in a hardened process",
  ],
  "the rollback": ["native-rs/pages/src/ledger.rs", "roll_back(system, &missing[..=index])", "()", "rules 4 and 5"],
};

jest.setTimeout(900_000);
const clone = scratchFolders()();

/** How each test with such a name ended. */
function outcomes(names) {
  // A name may begin with a variable.
  const mentions = names.flatMap((name) => ["-e", name.slice(-25)]);
  const files = succeed(clone, "git", ["grep", "-lF", ...mentions, "--", "*.test.js", ":!tests/slow"])
    .trim()
    .split("\n");
  spawnSync("npm", ["test", "--", ...files, "--testNamePattern", `^(${names.join("|")})`], { cwd: clone });
  const report = JSON.parse(readFileSync(join(clone, "build/jest.json")));
  writeFileSync(join(clone, "build/jest.json"), "");
  return report.testResults
    .flatMap((file) => file.assertionResults.map(({ status }) => status))
    .filter((status) => status !== "pending");
}

linux("in a bare clone, with nothing taken out, npm test passes those tests", () => {
  succeed(clone, "git", ["clone", ROOT, "."]);
  const names = [...new Set(Object.values(MUTATIONS).map((mutation) => mutation[3]))];
  expect(outcomes(names)).toEqual(names.map(() => "passed"));
});

for (const [protection, [file, code, replacement, name]] of Object.entries(MUTATIONS)) {
  linux(`without ${protection}, "${name}…" fails`, () => {
    succeed(clone, "git", ["checkout", "."]);
    const parts = readFileSync(join(clone, file), "utf8").split(code);
    expect(parts).toHaveLength(2);
    writeFileSync(join(clone, file), parts.join(replacement));
    expect(outcomes([name])).toEqual(["failed"]);
  });
}
