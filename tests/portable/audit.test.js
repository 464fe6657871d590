const { spawnSync } = require("node:child_process");
const { generateKeyPairSync } = require("node:crypto");
const { status } = require("lockbuf");
const { selfTest } = require("lockbuf/audit");
const { rejectionCode, scratchFolders, testIf } = require("../support/helpers");
const { alone, hasSecretmem } = require("../support/secretmem");

const newFolder = scratchFolders();
const real = status().unknown.length === 0;
const scans = testIf(real, "needs a real kernel, and not an imitation of Linux");
const { bun, deno, electron } = process.versions;
const openSsl = testIf(real && !bun && !deno && !electron, "needs Node's OpenSSL");
const onNode = testIf(real && !bun && !deno, "needs a real kernel and Node: Bun and Deno make copies of their own");

function run(scenario, ...args) {
  const command = [require.resolve("./auditing"), scenario, JSON.stringify(args)];
  const { status: code, stdout, stderr } = spawnSync(process.execPath, command, { encoding: "utf8" });
  if (code !== 0) throw new Error(`${scenario} ended with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

scans("findCopies finds every form, whole or in fragments, at any alignment, once", () => {
  expect(run("forms")).toEqual({
    none: [],
    bytes: Array(3).fill("bytes"),
    fragments: Array(3).fill("bytes"),
    tooShort: "",
    utf16: Array(2).fill("utf16"),
    hex: Array(2).fill("hex"),
    base64: Array(6).fill("base64"),
  });
});

scans("a base64url copy counts once, though its parts are plain base64 too", () => {
  expect(run("oneDash")).toEqual(Array(8).fill("base64"));
});

scans("it misses nothing at the edges of pages or of what it reads at a time", () => {
  expect(run("acrossBlocks")[0]).toBe(999);
});

scans("it finds a short password in a string, be that ASCII, Latin-1 or two-byte", () => {
  for (const tail of ["!", "é", "🔑"]) expect(run("strings", tail)).toEqual([0, true]);
});

scans("it names lockbuf's own regions, and sees isolated and secretmem ones too", async () => {
  const own = ["arena", "arena", "arena", "ticket", "window"].map((kind) => `lockbuf ${kind} true`);
  const expected = [...own, "plain false"];
  expect(run("own", "mlock")).toEqual(expected);
  if (hasSecretmem) expect(await alone(() => run("own", "secretmem"))).toEqual(expected);
});

onNode("no way in, out or around leaves a copy, where readFileSync does", () => {
  for (const length of [32, 5000]) {
    const { control, ...paths } = run("paths", newFolder(), length);
    expect(control).toBeGreaterThan(0);
    expect(Object.entries(paths).filter(([, copies]) => copies !== 0)).toEqual([]);
  }
});

onNode("random and fromString add no copy", () => {
  expect(run("random")).toEqual([0, 0]);
  for (const encoding of ["utf8", "hex", "base64"]) expect(run("fromString", encoding)).toBeLessThanOrEqual(0);
});

scans("the sealing key is only in its arena, and purge destroys it", () => {
  expect(run("sealingKey")).toEqual([["lockbuf arena"], []]);
});

for (const [type, options, field] of [
  ["ec", { namedCurve: "P-256" }, "d"],
  ["rsa", { modulusLength: 2048 }, "p"],
]) {
  openSsl(`findCopies finds the reversed copies of an ${type.toUpperCase()} key that node:crypto has used`, () => {
    const { privateKey } = generateKeyPairSync(type, options);
    const der = privateKey.export({ type: "pkcs8", format: "der" });
    const number = Buffer.from(privateKey.export({ format: "jwk" })[field], "base64url");
    const start = der.indexOf(number);
    const { before, after } = run("usedKey", der.toString("hex"), start, start + number.length);
    expect(before).toBe(0);
    expect(after).toBeGreaterThan(0);
  });
}

/** The checks that do not pass on this system. Wine shows no locks, and has no way to leave pages out of dumps. */
const EXCEPTIONS =
  process.platform === "win32" && process.env.WINEPREFIX
    ? { locked: "unknown", excludedFromDumps: "fail", openVault: "unknown" }
    : { ...(process.platform !== "linux" && { excludedFromDumps: "unknown" }) };

scans("selfTest passes in a hardened process, and leaves the app's secrets and locks as they were", () => {
  const { checks, ...rest } = run("selfTest");
  const others = checks.filter(({ outcome }) => outcome !== "pass");
  expect(Object.fromEntries(others.map(({ name, outcome }) => [name, outcome]))).toEqual(EXCEPTIONS);
  expect(checks.length).toBeGreaterThan(7);
  expect(rest).toEqual({ ok: !EXCEPTIONS.locked, moreLocked: false, disposed: false });
});

test("selfTest ends on its signal, and refuses a wrong option", async () => {
  const controller = new AbortController();
  const running = rejectionCode(selfTest({ signal: controller.signal }));
  controller.abort();
  expect(await running).toBe("ABORTED");
  expect(await rejectionCode(selfTest({ desktop: "yes" }))).toBe("ERR_INVALID_ARG_TYPE");
});
