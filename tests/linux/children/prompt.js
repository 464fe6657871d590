const { execFileSync } = require("node:child_process");
const { once } = require("node:events");
const { readFileSync, writeFileSync } = require("node:fs");
const readline = require("node:readline/promises");
const { setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");
const { promptSecret, purge, SecureBuffer } = require("lockbuf");
const { fill, play, report } = require("../../support/child");

const ask = (options, label = "Password: ") =>
  promptSecret(label, options).then(
    (secret) => secret.exposeString(),
    ({ code, message }) => `${code}: ${message}`,
  );

const scenarios = {
  ask,

  withData: async () => [await ask({ terminal: true }), readFileSync(0, "utf8")],

  async withPid(options) {
    report(`pid ${process.pid}.`);
    return ask(options);
  },

  async handlingInterrupt() {
    let handled = 0;
    process.on("SIGINT", () => handled++);
    return [await ask({ terminal: true }), handled];
  },

  async betweenQuestions(options) {
    const lines = readline.createInterface({ input: process.stdin, output: process.stdout });
    const answers = [await lines.question("Name: "), await ask(options), await lines.question("Site: ")];
    lines.close();
    return answers;
  },

  async besideRival(how) {
    let heard = "";
    const listen = () => process.stdin.on("data", (chunk) => (heard += chunk));
    if (how === "data") listen();
    if (how === "readable") process.stdin.on("readable", () => (heard += process.stdin.read()));
    const lines = how === "closed" ? readline.createInterface(process.stdin, process.stdout) : undefined;
    const answer = ask();
    if (how === "late") listen();
    if (how === "stty") execFileSync("stty", ["sane"], { stdio: "inherit" });
    lines?.close();
    await sleep(100);
    report("ready");
    const result = [await answer, heard];
    process.stdin.destroy();
    return result;
  },

  async afterData(options) {
    report("data?");
    await once(process.stdin.resume(), "end");
    await sleep(10);
    return ask(options);
  },

  atTheLimit() {
    // There are slots for a short line, and no page for a longer one.
    const small = [16, 32].map((size) => SecureBuffer.alloc(size));
    globalThis.kept = [small, fill(2048)];
    return ask();
  },

  twice: async () => [await ask(), await ask({}, "Again: ")],

  async later() {
    const first = await ask();
    await sleep(10);
    return [first, await ask({}, "Again: ")];
  },

  async besideWorker() {
    const answer = ask();
    report((await once(new Worker(__filename), "message"))[0]);
    return answer;
  },

  inWorker: async () => (await once(new Worker(__filename), "message"))[0],

  async hungUp(file) {
    process.on("SIGHUP", () => {});
    writeFileSync(file, await ask());
    process.exit(0);
  },

  async held(leak) {
    const secret = await promptSecret("Password: ", { terminal: true });
    if (leak) globalThis.kept = secret.exposeString();
    await sleep(10);
    for (const stage of ["held", "purged"]) {
      const waiting = setInterval(() => {}, 1000);
      const resumed = once(process, "SIGUSR2");
      report(stage);
      await resumed;
      clearInterval(waiting);
      purge();
    }
  },
};

if (isMainThread) play(scenarios);
else ask({ terminal: true }).then((answer) => parentPort.postMessage(answer));
