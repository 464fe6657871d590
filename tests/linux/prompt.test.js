const { setTimeout: sleep } = require("node:timers/promises");
const { marker } = require("../support/helpers");
const { linux, scenario, start } = require("../support/parent");
const { onTerminal } = require("../support/terminal");

async function piped(input, count, options) {
  const child = start("io/prompts", { args: [count, options].filter(Boolean) });
  child.stdin.end(input);
  return { lines: await child.next(), labels: (await child.ended).stderr };
}

linux("at a terminal the line is as the user meant it, nothing is echoed, and the terminal is restored", async () => {
  const typed = {
    "plain text\r": "plain text",
    "café\x7fe\r": "cafe",
    "cafe\u0301\x7f!\r": "caf!",
    "a🔑\x7fb\r": "ab",
    "a👩🏽‍🚀\x7f🇩🇪🇫🇷\x08\r": "a🇩🇪",
    "\x7f\x7fwrong\x15right\r": "right",
    "one two \x17three\r": "one three",
    "a\x1b[Db\x1bOAc\x1b[3~\x1b[1;5Cd\r": "abcd",
    "\x1b[200~pasted 密码\x1b[201~\r\n": "pasted 密码",
    "tab\tand\x04\x13\x1a\n": "tab\tand",
    "\r": "",
    "half\x03": "ERR_LOCKBUF_ABORTED",
    "\x04": "ERR_LOCKBUF_ABORTED",
    [`${"x".repeat(100)}\r`]: "ERR_LOCKBUF_TOO_LARGE",
    "last\r": "last",
  };
  const keys = Object.keys(typed);
  const terminal = onTerminal(scenario("io/prompts", [keys.length, { maxBytes: 40 }]));
  for (const [index, line] of keys.entries()) {
    await terminal.shows(`Prompt ${index}: `);
    expect(terminal.isRestored()).toBe(false);
    terminal.type(line);
  }
  const labels = keys.map((_, index) => `Prompt ${index}: \r\n`).join("");
  expect(await terminal.finish()).toMatchObject({
    code: 0,
    restored: true,
    screen: `${labels}${JSON.stringify(Object.values(typed))}\r\n`,
  });
});

linux("a lone Escape does not swallow the keys after it", async () => {
  const terminal = onTerminal(scenario("io/prompts", [1]));
  await terminal.shows("Prompt 0: ");
  terminal.type("\x1b");
  await sleep(1000);
  terminal.type("Open\r");
  expect((await terminal.finish()).screen).toContain('["Open"]');
});

linux("the terminal is restored on every way out but SIGKILL or a crash", async () => {
  const ways = [
    ["none", "SIGKILL", { signal: "SIGKILL", restored: false }],
    ["abort", "SIGUSR2", { code: 0, screen: expect.stringContaining("ABORTED") }],
    ["purge", "SIGUSR2", { code: 0, screen: expect.stringContaining("DISPOSED") }],
    ["exit", "SIGUSR2", { code: 3 }],
    ["throw", "SIGUSR2", { code: 1 }],
    ["guarded", "SIGTERM", { signal: "SIGTERM" }],
    ...["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2", "SIGALRM", "SIGXCPU"].map((signal) => [
      "none",
      signal,
      { signal },
    ]),
  ];
  for (const [how, signal, expected] of ways) {
    const terminal = onTerminal(["prlimit", "--core=0", ...scenario("io/cutShort", [how])]);
    await terminal.shows("Prompt: ");
    terminal.child.kill(signal);
    expect({ how, ...(await terminal.finish()) }).toMatchObject({ how, restored: true, ...expected });
  }
});

linux("a prompt stays silent through a signal that the app handles, and a second one meanwhile is BUSY", async () => {
  for (const [how, signal, shown] of [
    ["handled", "SIGTERM", "handled"],
    ["busy", "SIGUSR2", "ERR_LOCKBUF_BUSY"],
  ]) {
    const terminal = onTerminal(scenario("io/cutShort", [how]));
    await terminal.shows("Prompt: ");
    terminal.child.kill(signal);
    await terminal.shows(shown);
    terminal.type("abc\r");
    expect(await terminal.finish()).toMatchObject({ restored: true, screen: `Prompt: "${shown}"\r\n\r\n"abc"\r\n` });
  }
});

linux("a typed password has no copy", async () => {
  const terminal = onTerminal(scenario("io/promptCopies"));
  await terminal.shows("Prompt: ");
  terminal.type(`${marker(100)}\r`);
  expect((await terminal.finish()).screen).toContain("[100,0]");
});

linux("the rest of a piped line that is too long does not answer the next prompt", async () => {
  const { lines } = await piped("far too long\nok\nand no end", 4, { maxBytes: 4 });
  expect(lines).toEqual(["ERR_LOCKBUF_TOO_LARGE", "ok", "ERR_LOCKBUF_TOO_LARGE", "ERR_LOCKBUF_ABORTED"]);

  const stalled = start("io/prompts", { args: [1, { maxBytes: 4 }] });
  stalled.stdin.write("far too long");
  expect(await stalled.next()).toEqual(["ERR_LOCKBUF_TOO_LARGE"]);
  stalled.stdin.end();
});

linux("piped input serves prompts in a row, unedited, with the labels on stderr", async () => {
  expect(await piped("\ufefffirst \r\n\nthi\x7frd", 4)).toEqual({
    lines: ["first ", "", "thi\x7frd", "ERR_LOCKBUF_ABORTED"],
    labels: "Prompt 0: \nPrompt 1: \nPrompt 2: \nPrompt 3: \n",
  });
  expect((await piped("1234\r\n12345\n", 2, { maxBytes: 4 })).lines).toEqual(["1234", "ERR_LOCKBUF_TOO_LARGE"]);
  expect((await piped(Buffer.from("pä\n", "latin1"), 1)).lines).toEqual(["ERR_LOCKBUF_BAD_ENCODING"]);
  expect((await piped(Buffer.alloc(1 << 20, "x"), 1)).lines).toEqual(["ERR_LOCKBUF_TOO_LARGE"]);
});
