// Starting the programs in tests/linux/children, and talking to them.

const { spawn } = require("node:child_process");
const { once } = require("node:events");
const { join } = require("node:path");
const { createInterface } = require("node:readline");
const { pageSize } = require("lockbuf/posix");
const { testIf } = require("./helpers");

const isLinux = process.platform === "linux";
const linux = testIf(isLinux, "asks the Linux kernel");
const smallPages = testIf(isLinux && pageSize === 4096, "its figures are for Linux with 4 KiB pages");
const running = new Set();

if (typeof afterEach === "function") {
  afterEach(() => {
    for (const child of running) child.kill("SIGKILL");
  });
}

/** `limits` are prlimit's options. Root is made to obey them. `memlock` is "soft:hard", or one number for both. */
function withLimits(limits, command) {
  const options = Object.entries(limits).map(([name, value]) => `--${name}=${value}`);
  const mortal =
    "memlock" in limits && process.getuid() === 0
      ? ["setpriv", "--bounding-set", "-ipc_lock", "--inh-caps", "-ipc_lock"]
      : [];
  return options.length > 0 ? [...mortal, "prlimit", ...options, ...command] : command;
}

/** The command for a scenario, named as "file/scenario". */
function scenario(name, args = [], flags = []) {
  const [file, which] = name.split("/");
  return [
    process.execPath,
    "--expose-gc",
    ...flags,
    join(__dirname, `../linux/children/${file}.js`),
    which,
    JSON.stringify(args),
  ];
}

function launch([program, ...args], options) {
  const child = spawn(program, args, options);
  running.add(child);
  let stderr = "";
  child.stderr?.on("data", (chunk) => {
    stderr += chunk;
  });
  child.stdin?.on("error", () => {});
  child.ended = once(child, "close").then(([code, signal]) => {
    running.delete(child);
    return { code, signal, stderr };
  });
  return child;
}

/** `next()` is the next thing that the child reports; `resume()` lets it go on after a pause. */
function talkTo(name, child) {
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  child.next = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${name} ended early: ${JSON.stringify(await child.ended).replaceAll("\\n", "\n")}`);
    // On Windows, Electron starts with an empty line.
    return value ? JSON.parse(value) : child.next();
  };
  child.resume = () => child.stdin.write("\n");
  return child;
}

function start(name, { args, flags, limits = {}, cwd, env } = {}) {
  return talkTo(name, launch(withLimits(limits, scenario(name, args, flags)), { cwd, env }));
}

/** What a scenario returns, once it has ended well. */
async function resultOf(name, child) {
  const result = await child.next();
  const { code, signal, stderr } = await child.ended;
  if (code !== 0) throw new Error(`${name} ended with ${code ?? signal}: ${stderr}`);
  return result;
}

async function run(name, options) {
  return resultOf(name, start(name, options));
}

module.exports = { isLinux, linux, smallPages, withLimits, scenario, launch, talkTo, resultOf, start, run };
