// Started by text.test.js, with TOKEN, TOKEN_2 and EMPTY set. It starts itself as a worker and as a child.

const { execFileSync } = require("node:child_process");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");
const { SecureBuffer, SecureHeap } = require("lockbuf");
const { codeOf } = require("../support/helpers");

function report(inWorker) {
  const refused = codeOf(() => SecureBuffer.takeEnv("TOKEN", { heap: new SecureHeap({ maxBytes: 1 }) }));
  const taken = ["TOKEN", "EMPTY", "TOKEN", "TOKEN_"].map((name) => SecureBuffer.takeEnv(name)?.exposeString());
  const inherited = JSON.parse(
    execFileSync(process.execPath, [__filename], { env: { ...process.env, IS_CHILD: "1" } }),
  );
  console.log(JSON.stringify({ refused, inWorker, taken, inherited }));
}

if (!isMainThread) parentPort.postMessage(codeOf(() => SecureBuffer.takeEnv("TOKEN")));
else if (process.env.IS_CHILD) console.log(JSON.stringify([process.env.TOKEN, process.env.TOKEN_2]));
else new Worker(__filename).once("message", report);
