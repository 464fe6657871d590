// The cases of tests/linux/any-size.test.js, at sizes that take long enough to be searched in the middle of each step.

const {
  MARK,
  MB,
  USUAL,
  entriesOf,
  expectAttachmentToSurvive,
  expectFileToSurvive,
  expectVaultToSurvive,
  plainFile,
} = require("../support/any-size");
const { scratchFolders } = require("../support/helpers");
const { linux } = require("../support/parent");

const newFolder = scratchFolders();
jest.setTimeout(300_000);

const CASES = {
  "under 64 KiB, a secret of 20 MB is read, hashed, signed, encrypted, decrypted and written": () =>
    expectFileToSurvive(newFolder(), plainFile(20 * MB)),
  "under 8 MiB, a vault of 100,000 entries is opened, searched, edited, saved and opened again": () =>
    expectVaultToSurvive(
      newFolder(),
      entriesOf(100_000),
      ["Entry 7", "Entry 25007", "Entry 50007", "Entry 75007"],
      USUAL,
    ),
  "under 8 MiB, so is a vault with one string of 20 MB": () =>
    expectVaultToSurvive(
      newFolder(),
      [{ title: "Scan", notes: `${Buffer.alloc(20 * MB, MARK)} passport` }],
      ["Scan"],
      USUAL,
    ),
  "under 8 MiB, an attachment of 200 MB is read, saved, opened again and written": () =>
    expectAttachmentToSurvive(newFolder(), plainFile(200 * MB), USUAL),
};

describe("with plaintext only in locked pages, and nowhere after a purge", () => {
  for (const [name, survive] of Object.entries(CASES)) {
    // Without a step that was caught, the search has never seen the work under way.
    linux(name, async () => expect(await survive()).not.toEqual([]));
  }
});
