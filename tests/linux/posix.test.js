// The rules of docs/posix.md. Rule 3, and the partial failure of rule 4, are in native-rs/pages/src/ledger.

const { pageSize } = require("lockbuf/posix");
const { linux, run } = require("../support/parent");

const error = (code, errno, meaning) => ({ code, errno, syscall: "mlock", message: `${code}: ${meaning}, mlock` });

linux("rule 1: mlock locks whole pages at any alignment, resident on return, and none for an empty range", async () => {
  expect(await run("posix/wholePages")).toEqual(["........", "........", ".LLL....", ".RRR...."]);
});

linux("rule 2: one munlock unlocks whole pages, however often they were locked", async () => {
  expect(await run("posix/unlockOnce")).toBe("L..L....");
});

linux("rules 4 and 5: past the limit is ENOMEM, and the parts that did fit are unlocked again", async () => {
  expect(await run("posix/overLimit", { limits: { memlock: 6 * pageSize } })).toEqual({
    errors: Array(2).fill(error("ENOMEM", -12, "not enough memory")),
    locks: "..L.L...",
  });
});

linux("rule 5: EPERM without privilege, and EAGAIN when memory cannot be locked just then", async () => {
  expect(await run("posix/refused", { limits: { memlock: 0 } })).toEqual(error("EPERM", -1, "operation not permitted"));
  expect(await run("posix/refused", { args: [11] })).toEqual(error("EAGAIN", -11, "resource temporarily unavailable"));
});

linux("an idle locked stack gives way to mlock and pin", async () => {
  expect(await run("posix/afterHashing", { limits: { memlock: 16 * pageSize } })).toEqual([
    { call: "pin", hadStack: true },
    { call: "mlock", hadStack: true },
  ]);
});

linux("pins on one page do not undo each other, and munlock does not undo a pin", async () => {
  expect(await run("posix/pins")).toEqual(["LLLL....", ".LLL....", "..LL....", "........"]);
});

linux("munlock never unlocks a secret", async () => {
  expect(await run("posix/secrets")).toEqual(Array(3).fill(2 * pageSize));
});

linux("the ledger stays right when a locked buffer is collected and its address reused", async () => {
  expect(await run("posix/reuse")).toEqual({ whilePinned: Array(2).fill(4 * pageSize), after: [0, 0] });
});

linux("a pin keeps its buffer alive, and mlock does not", async () => {
  expect(await run("posix/pinKeepsAlive")).toEqual([true, false, 1, 1]);
});

linux("threads share one ledger: a worker's pins end with it, and its mlock stays", async () => {
  expect(await run("posix/threads")).toEqual(["LL...L..", "L....L.."]);
});
