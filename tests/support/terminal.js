// A real pseudo-terminal, with a program on it.

const { execFileSync } = require("node:child_process");
const { closeSync, readSync, writeSync } = require("node:fs");
const { setTimeout: sleep } = require("node:timers/promises");
const { thrown } = require("./helpers");
const { probe } = require("./kernel");
const { launch } = require("./parent");

function onTerminal(command, options) {
  const [keyboard, side] = probe().openTerminal();
  const mode = () => execFileSync("stty", ["-g"], { stdio: [side, "pipe", "inherit"], encoding: "utf8" });
  const modeAtStart = mode();
  const child = launch(["setsid", "--ctty", ...command], { stdio: [side, side, side], ...options });
  let [screen, seen] = ["", 0];
  const look = () => {
    const chunk = Buffer.alloc(4096);
    while (!thrown(() => (screen += chunk.toString("latin1", 0, readSync(keyboard, chunk)))));
    return Buffer.from(screen, "latin1").toString();
  };
  return {
    child,
    type: (keys) => writeSync(keyboard, keys),
    isRestored: () => mode() === modeAtStart,
    async shows(text) {
      for (let tries = 0; look().indexOf(text, seen) < 0; tries++) {
        if (tries > 6000) throw new Error(`"${text}" never showed. The screen:\n${look()}`);
        await sleep(5);
      }
      seen = look().indexOf(text, seen) + text.length;
      return look();
    },
    async hangUp() {
      closeSync(keyboard);
      closeSync(side);
      await child.ended;
    },
    async finish() {
      const { code, signal } = await child.ended;
      const result = { code, signal, screen: look(), restored: mode() === modeAtStart };
      closeSync(keyboard);
      closeSync(side);
      return result;
    },
  };
}

/** An interactive shell, with job control, at which `line` has been entered. */
async function onShell(line) {
  const env = { ...process.env, PS1: "shell> ", TERM: "dumb", HISTFILE: "", LC_ALL: "C" };
  const terminal = onTerminal(["bash", "--norc", "--noprofile", "-i"], { env });
  await terminal.shows("shell> ");
  terminal.type(`${line}\r`);
  const leave = async () => {
    await terminal.shows("shell> ");
    terminal.type("exit 0\r");
    return terminal.finish();
  };
  return { ...terminal, leave };
}

const commandLine = (command) => command.map((word) => `'${word}'`).join(" ");

module.exports = { onTerminal, onShell, commandLine };
