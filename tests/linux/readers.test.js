const { Secret } = require("otpauth");
const { marker } = require("../support/helpers");
const { linux, run, smallPages, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const FORMS = [marker(40), Secret.fromHex(marker(40).toString("hex")).base32];

async function places(name, isControl) {
  const child = start(`readers/${name}`, { args: [isControl] });
  await child.next();
  return placesOfAny(FORMS, child.pid);
}

for (const [name, call] of [
  ["env", "parseEnv"],
  ["otpauth", "parseOtpauth"],
]) {
  linux(`${call} leaves its secrets only in locked pages, where exposing them does not`, async () => {
    expect(await places(name, true)).toEqual(["", "lo dd wf"]);
    expect(await places(name, false)).toEqual(["lo dd wf"]);
  });
}

smallPages(
  "a .env file that is too large for the lock limit is read under the limit that the error advises",
  async () => {
    for (const args of [
      [20_000, 1, 1],
      [600, 1, 600],
      [100, 2049, 2049],
      [1, 300_000, 300_000],
    ]) {
      const under = (kib) => run("readers/largeEnv", { args, limits: { memlock: kib << 10 } });
      const { code, message } = await under(64);
      expect({ code, message }).toEqual({
        code: "ERR_LOCKBUF_LOCK_FAILED",
        message: expect.not.stringMatching(/seal/),
      });
      expect(await under(Number(/`ulimit -l (\d+)`/.exec(message)[1]))).toBe(args[0]);
    }
  },
);
