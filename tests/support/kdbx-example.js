// Running the KDBX example, and searching it as it goes.

const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const { join } = require("node:path");
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");
const { MASTER, NOTE, OLD_PASSWORD, PASSWORD } = require("./kdbx");
const { COMPOSITE } = require("./kdbx-by-hand");
const { launch, withLimits } = require("./parent");
const { placesOfAny } = require("./search");

const MAIN = join(__dirname, "../../build/examples/kdbx/main.js");
const LIMIT = { memlock: 8 << 20 };
const LOCKED = "lo dd wf";
const SECRETS = [MASTER, COMPOSITE, PASSWORD, OLD_PASSWORD, NOTE];

function run(args, { password = MASTER, encoding = "utf8" } = {}) {
  const [program, ...rest] = withLimits(LIMIT, [process.execPath, MAIN, ...args]);
  const { status, stdout, stderr } = spawnSync(program, rest, { input: `${password}\n`, maxBuffer: 1 << 26 });
  return { status, stdout: stdout.toString(encoding), stderr: `${stderr}`.replace(/^Master password: \n?/, "") };
}

/** Runs a command under the limit, and searches it for `secrets` at the pauses that `steps` names. */
async function searched(folder, args, secrets, { steps = ["walked", "printing", "locked"], env } = {}) {
  const output = join(folder, "output");
  const command = [process.execPath, "-r", require.resolve("../linux/children/kdbx-pauses"), MAIN, ...args];
  const stdout = fs.openSync(output, "w");
  const child = launch(withLimits(LIMIT, command), {
    stdio: ["pipe", stdout, "pipe"],
    env: { ...process.env, ...env },
  });
  fs.closeSync(stdout);
  child.stdin.end(`${MASTER}\n`);
  const places = {};
  for await (const line of createInterface(child.stderr)) {
    const step = /(walked|printing|locked)$/.exec(line)?.[0];
    if (!step) continue;
    // A SIGCONT that came before the stop would be lost.
    while (!/^State:\tT/m.test(fs.readFileSync(`/proc/${child.pid}/status`, "utf8"))) await sleep(1);
    if (steps.includes(step)) places[step] = placesOfAny(secrets, child.pid);
    child.kill("SIGCONT");
  }
  expect(await child.ended).toMatchObject({ code: 0 });
  return { places, output: fs.readFileSync(output) };
}

module.exports = { MAIN, LOCKED, SECRETS, run, searched };
