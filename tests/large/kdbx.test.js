const { execFile } = require("node:child_process");
const { writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { promisify } = require("node:util");
const { scratchFolders } = require("../support/helpers");
const { addEntry, attach, LARGE, noise, PASSWORD, savedByKdbxweb } = require("../support/kdbx");
const { LOCKED, run, SECRETS, searched } = require("../support/kdbx-example");
const { linux } = require("../support/parent");

const newFolder = scratchFolders();

describe("under a limit of 8 MiB, the KDBX example has secrets in locked pages only, and none at its end", () => {
  linux(
    "with 20,000 entries and an attachment of 20 MB",
    async () => {
      const path = join(newFolder(), "large.kdbx");
      await promisify(execFile)(process.execPath, [require.resolve("../support/kdbx"), path]);
      const attachment = noise(LARGE.attachmentBytes);
      const samples = Array.from({ length: 100 }, (_, index) => attachment.subarray(index * 2e5, index * 2e5 + 64));
      const secrets = [...SECRETS, ...samples, attachment.subarray(-64)];

      const shown = await searched(newFolder(), ["show", path, LARGE.title], secrets, { steps: ["printing"] });
      expect(`${shown.output}`).toBe(`${PASSWORD}\n`);
      // That it finds the password in locked pages shows that it is looking.
      expect(shown.places).toEqual({ printing: [LOCKED] });

      const copied = await searched(newFolder(), ["attachment", path, LARGE.title, LARGE.attachment], secrets, {
        steps: ["locked"],
      });
      expect(copied.output.equals(attachment)).toBe(true);
      expect(copied.places).toEqual({ locked: [] });

      expect(run(["list", path]).stdout.trimEnd().split("\n")).toHaveLength(LARGE.entries);
    },
    300_000,
  );

  linux("with an attachment of 10 MB in the XML of KDBX 3.1", async () => {
    const [path, attachment] = [join(newFolder(), "large.kdbx"), noise(10e6)];
    const fill = (database) => attach(database, addEntry(database, { Title: "mail" }), "scan", attachment);
    writeFileSync(path, await savedByKdbxweb(fill, { major: 3 }));
    const traces = [attachment.subarray(-300), attachment.toString("base64").slice(-300)];
    const { places, output } = await searched(newFolder(), ["attachment", path, "mail", "scan"], traces, {
      steps: ["locked"],
    });
    expect({ places, isWhole: output.equals(attachment) }).toEqual({ places: { locked: [] }, isWhole: true });
  });
});
