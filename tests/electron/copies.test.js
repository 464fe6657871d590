// What Electron's own calls do with a secret. The docs warn of these.

const { marker } = require("../support/helpers");
const { linux } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { run, start } = require("./electron");

async function leftBy(use) {
  const app = start("copies/leftBy", use);
  await app.next();
  return placesOfAny([marker(3000)], app.pid);
}

test("a SecureBuffer crosses IPC as an empty object", async () => {
  expect(await run("copies/secureBuffer")).toBe("{}");
});

test("a ticket cannot be claimed in another process", async () => {
  expect(await run("copies/ticket")).toEqual({ there: "DISPOSED", here: 32 });
});

test("sending part of a loan delivers all of it", async () => {
  expect(await run("copies/partOfALoan")).toContain(`${marker()}`);
});

linux("bytes that cross IPC stay in the main process's ordinary memory, sent or received", async () => {
  expect([await leftBy("nothing"), await leftBy("send"), await leftBy("receive")]).toEqual([[], [""], [""]]);
});

linux("safeStorage leaves what it is given in ordinary memory", async () => {
  expect(await leftBy("safeStorage")).toEqual([""]);
});
