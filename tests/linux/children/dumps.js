const { openSync, readFileSync } = require("node:fs");
const { setTimeout: sleep } = require("node:timers/promises");
const { setFlagsFromString } = require("node:v8");
const { hardenProcess, SecureBuffer, SecureHeap } = require("lockbuf");
const { findCopies } = require("lockbuf/audit");
const { addressOf, markedBuffer, markedSecret, pause, play } = require("../../support/child");
const { codeOf, fillMarker } = require("../../support/helpers");
const { probe } = require("../../support/kernel");

const { addressOf: addressOfBytes, crash, forbid, seenAfterFork } = probe();

// Compiling copies code through the very registers that would show a leak, where there is no AVX-512.
setFlagsFromString("--no-sparkplug");

play({
  plainBuffer(length) {
    markedBuffer(length);
    crash();
  },

  /** Wipes all memory, so that only a register can have the marker. */
  registersOnly(length) {
    const [from, to] = [new Uint8Array(new ArrayBuffer(length)), new Uint8Array(new ArrayBuffer(length))];
    to.set(fillMarker(from));
    for (let i = 0; i < length; i++) from[i] = to[i] = 0;
    crash();
  },

  liveSecrets(length) {
    const secret = markedSecret({}, length);
    globalThis.kept = [
      secret.clone({ isolated: true }),
      secret.clone().transfer(),
      secret.clone().seal().open(),
      secret.lend(),
    ];
    crash();
  },

  after(length, what) {
    const [secret, other] = [markedSecret({}, length), markedSecret({}, length)];
    const sealed = other.clone().seal();
    const actions = {
      loan: () => secret.use(() => {}),
      // The borrower's own memcpy goes through the vector registers.
      copyingLoan: () => secret.mutate((bytes) => bytes.set(bytes)),
      equals: () => secret.equals(other),
      clone: () => secret.clone(),
      seal: () => secret.seal(),
      open: () => sealed.open(),
      transfer: () => secret.transfer(),
      encode: () => secret.encode("hex").decode("hex"),
    };
    actions[what]();
    crash();
  },

  hardenedCrash(options) {
    hardenProcess(options);
    crash();
  },

  fork(backend) {
    const secret = markedSecret({ heap: new SecureHeap({ backend }) });
    const onLoan = secret.use((bytes) => seenAfterFork(addressOfBytes(bytes), 32));
    const plain = seenAfterFork(addressOfBytes(markedBuffer()), 32);
    return { plain, atRest: seenAfterFork(addressOf(secret), 32), onLoan, parent: secret.equals(markedBuffer()) };
  },

  lend(backend) {
    const secret = markedSecret({ heap: new SecureHeap({ backend }) });
    secret.clone().transfer();
    const ticket = findCopies(secret).find(({ mapping }) => mapping === "lockbuf ticket");
    secret.use((bytes) => pause([addressOf(secret), addressOfBytes(bytes), ticket.address]));
  },

  withoutSecretmem(errno) {
    forbid(["memfd_secret"], errno);
    const heap = new SecureHeap({ backend: "auto" });
    return [
      codeOf(() => new SecureHeap({ backend: "secretmem" })),
      heap.backend,
      SecureBuffer.alloc(1, { heap }).locked,
    ];
  },

  killedForSecretmem(backend) {
    forbid(["memfd_secret"], 0);
    SecureHeap.configure({ backend });
    require("lockbuf").status();
    SecureBuffer.claim(markedSecret().seal().open().transfer()).use(() => {});
  },

  async harden(hardened) {
    const result = hardened && hardenProcess(hardened);
    const secret = markedSecret();
    globalThis.kept = secret.clone();
    process.kill(process.pid, "SIGUSR1");
    await sleep(500);
    const inspector = require("node:inspector").url() !== undefined;
    pause({
      result,
      inspector,
      copies: findCopies(secret).length,
      core: /core file size +(\w+)/.exec(readFileSync("/proc/self/limits", "utf8"))[1],
    });
  },

  hardenInTurn: (...turns) => turns.map((options) => hardenProcess(options).debuggerBlocked),

  /** Each of `answers` stands in for one from codesign. */
  hardenAsMacos(...answers) {
    require("lockbuf").status();
    Object.defineProperty(process, "platform", { value: "darwin" });
    return answers.map((answer) => {
      require("node:child_process").spawnSync = () => answer;
      return hardenProcess().debuggerBlocked;
    });
  },

  /** A debugger opens the memory; xdg-desktop-portal opens the root, to see whether its caller is a Flatpak. */
  lookInto: (pid) => ["mem", "root"].map((name) => codeOf(() => openSync(`/proc/${pid}/${name}`)) ?? "opened"),
});
