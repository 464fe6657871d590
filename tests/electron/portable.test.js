const { run } = require("./electron");

const PLACES = { main: "the main process", utility: "a utility process", renderer: "a preload script" };

for (const [kind, place] of Object.entries(PLACES)) {
  test(`the portable tests pass in ${place}`, async () => {
    const { passed, failed, failures } = await run("inside/task", kind, "portableTests");
    expect(failed > 0 ? failures.join("\n") : "").toBe("");
    expect(passed).toBeGreaterThan(100);
  });
}
