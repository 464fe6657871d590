// What askSecret sends to a dialog's program, and makes of its answers. Shell scripts stand in for the programs.

const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { purge } = require("lockbuf");
const { askSecret } = require("lockbuf/dialog");
const { osascript } = require("../../dist/dialog/macos");
const { run } = require("../../dist/dialog/program");
const { testWith } = require("../support/desktop/session");
const { rejectionCode, scratchFolders } = require("../support/helpers");

const newFolder = scratchFolders();
const test = testWith("sh");
const { PATH } = process.env;

afterEach(() => {
  purge();
  process.env.PATH = PATH;
  delete process.env.DISPLAY;
});

/** Makes these the only programs there are, and gives a way to read what one was sent. */
function install(scripts) {
  const folder = newFolder();
  for (const [name, script] of Object.entries(scripts)) {
    const record = `PATH='${PATH}'; printf '%s\\0' "$@" >"$0.args"; cat >"$0.input"`;
    writeFileSync(join(folder, name), `#!/bin/sh\n${record}\n${script}\n`, { mode: 0o755 });
  }
  // No script opens it.
  Object.assign(process.env, { PATH: folder, DISPLAY: "unused" });
  const read = (name) => readFileSync(join(folder, name), "utf8");
  return {
    folder,
    args: (name) => read(`${name}.args`).split("\0").slice(0, -1),
    input: (name) => read(`${name}.input`),
  };
}

/** A pinentry that accepts every command, and gives this reply to the last. */
const pinentry = (reply) => `sed 's/.*/OK/' "$0.input"; printf '${reply.replaceAll("%", "%%")}'`;
const answer = async (...args) => (await askSecret(...args)).exposeString();

test("no text can add a command for pinentry, or make a line that is too long for it", async () => {
  const sent = install({ pinentry: pinentry("OK\n") });
  const parent = Uint8Array.of(1, 2, 0, 0);
  await askSecret(" 100%\r\nBYE", { title: "é%".repeat(500), error: "-x\n", parent });
  const lines = sent.input("pinentry").split("\n");
  expect(lines).toEqual(
    expect.arrayContaining(["SETDESC %20100%25%0D%0ABYE", "SETERROR -x%0A", "OPTION parent-wid=513"]),
  );
  expect(lines.find((line) => line.startsWith("SETTITLE"))).toMatch(/^SETTITLE (é%25)+é?…$/);
  expect(Math.max(...lines.map((line) => Buffer.byteLength(line)))).toBeLessThan(1000);
});

test("pinentry's answer may come in several lines, among comments", async () => {
  install({ pinentry: pinentry("# hello\nD  a%25%0A\nS PIN_REPEATED\nD OK%5c \nOK\n") });
  expect(await answer("")).toBe(" a%\nOK\\ ");
});

test("zenity, kdialog and askpass programs get text that they cannot take for an option, an escape or markup", async () => {
  const sent = install({ zenity: "echo", kdialog: "echo", ksshaskpass: "echo", askpass: "echo" });
  for (const program of ["zenity", "kdialog", "ksshaskpass", "askpass"]) {
    await askSecret("<b>a_b\\n&lt;", { program, title: "-t", error: program === "askpass" ? "-e" : undefined });
  }
  const html = "<qt>&#60;b&#62;a_b&#92;n&#38;lt;</qt>";
  expect(sent.args("zenity")).toEqual(["--entry", "--hide-text", "--title=-t", "--text=<b>a__b\\\\n&lt;"]);
  expect(sent.args("kdialog")).toEqual(["--title=-t", `--password=${html}`]);
  expect(sent.args("ksshaskpass")).toEqual([html]);
  expect(sent.args("askpass")).toEqual([" -e\n\n<b>a_b\\n&lt;"]);
});

test("a program that cannot start is passed over, and one that is cancelled or fails is the last", async () => {
  const outcomes = {
    "exit 127": "zenity's",
    "echo 'Error: Cannot open display' >&2; exit 1": "zenity's",
    "echo half; exit 1": "ABORTED",
    "echo half; exit 3": "EIO",
    "echo half; kill -9 $$": "EIO",
    yes: "EIO",
    "sleep 600 & echo typed": "typed",
  };
  for (const [script, expected] of Object.entries(outcomes)) {
    install({ "pinentry-qt": "exit 127", "ssh-askpass": script, zenity: `echo "zenity's"` });
    const asking = answer("");
    expect({ script, outcome: (await rejectionCode(asking)) ?? (await asking) }).toEqual({ script, outcome: expected });
  }
});

test("a pinentry that stops in the middle of its answer, or reports an error, is EIO", async () => {
  for (const reply of ["D half\n", "ERR 83886142 Timeout\n"]) {
    install({ pinentry: pinentry(reply) });
    expect(await rejectionCode(askSecret(""))).toBe("EIO");
  }
});

test("with no dialog the error names a package, and with no display it says that", async () => {
  install({});
  await expect(askSecret("")).rejects.toThrow(/none is installed.*package pinentry-gnome3/);
  await expect(askSecret("", { program: "./missing" })).rejects.toThrow(/options.program was not found/);
  delete process.env.DISPLAY;
  await expect(askSecret("")).rejects.toMatchObject({
    code: "ERR_LOCKBUF_UNSUPPORTED",
    message: expect.stringMatching(/no display/),
  });
});

test("osascript gets the texts as arguments, and its error numbers are told apart", async () => {
  const failing = (number) => `echo "0:9: execution error: ... (${number})" >&2; exit 1`;
  const sent = install({ typed: "echo ' é '", cancelled: failing(-128), away: failing(-1713), broken: failing(-1) });
  const texts = { title: "-t", message: '-e " & quit', error: "" };
  const question = { ...texts, alloc: {}, closed: new AbortController().signal };
  const ask = (name) => run(join(sent.folder, name), osascript(question), question);
  expect((await ask("typed")).exposeString()).toBe(" é ");
  expect(sent.args("typed")).toEqual(["-e", expect.not.stringContaining("quit"), "--", texts.message, texts.title]);
  const codes = await Promise.all(["cancelled", "away", "broken"].map((name) => rejectionCode(ask(name))));
  expect(codes).toEqual(["ABORTED", "UNSUPPORTED", "EIO"]);
});
