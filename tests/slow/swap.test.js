// Swap belongs to the whole machine, so this test boots a throwaway one and then reads its swap disk.
// It needs Debian on x64, with qemu-system-x86, busybox-static and cpio.

const fs = require("node:fs");
const { join } = require("node:path");
const { marker, scratchFolders, testIf } = require("../support/helpers");
const { hasFragment } = require("../support/kernel");
const { ROOT, succeed } = require("../support/user");

const PLACES = ["Buffer", "small", "large", "isolated", "on loan", "ticket", "sealed", "refused its lock"];
const NEEDED = ["/usr/bin/qemu-system-x86_64", "/bin/busybox", "/bin/cpio", "/usr/bin/apt-get"];
const guest = testIf(process.arch === "x64" && NEEDED.every(fs.existsSync), `needs x64 and ${NEEDED.join(", ")}`);

jest.setTimeout(900_000);
const newFolder = scratchFolders();

/** Debian's cloud kernel has NVMe built in, so the guest needs no modules. */
function fetchKernel(folder) {
  const [, name] = /Depends: (\S+)/.exec(succeed(folder, "apt-cache", ["depends", "linux-image-cloud-amd64"]));
  succeed(folder, "apt-get", ["download", name]);
  succeed(folder, "dpkg-deb", ["--extract", fs.readdirSync(folder)[0], "."]);
  return join(folder, "boot", name.replace("linux-image", "vmlinuz"));
}

function packFiles(root) {
  const put = (from, to) => fs.cpSync(from, join(root, to), { recursive: true, dereference: true });
  put(join(__dirname, "guest/init"), "init");
  put("/bin/busybox", "bin/busybox");
  put(process.execPath, "bin/node");
  for (const library of succeed(root, "ldd", [process.execPath]).match(/\/\S+/g)) put(library, library);
  for (const path of ["package.json", "dist", "native", "tests"]) put(join(ROOT, path), join("lockbuf", path));
  const archive = join(newFolder(), "initramfs");
  succeed(root, "sh", ["-c", 'find . | cpio --quiet -o -H newc > "$0"', archive]);
  return archive;
}

guest("under memory pressure a Buffer reaches the swap disk, and no locked secret does", () => {
  const disk = join(newFolder(), "swap");
  fs.writeFileSync(disk, "");
  fs.truncateSync(disk, 1500 << 20);
  const screen = succeed(
    ROOT,
    "qemu-system-x86_64",
    [
      ...["-accel", "tcg", "-cpu", "max", "-m", "400", "-nographic", "-no-reboot", "-nic", "none"],
      ...["-kernel", fetchKernel(newFolder()), "-initrd", packFiles(newFolder())],
      ...["-append", "console=ttyS0 quiet panic=-1"],
      ...["-drive", `file=${disk},format=raw,if=none,id=swap`, "-device", "nvme,drive=swap,serial=swap"],
    ],
    { timeout: 800_000 },
  );
  expect(screen).toMatch(/"holding".*VmLck:\s+256 kB/s);

  const swapped = fs.readFileSync(disk);
  const found = PLACES.filter((_, index) => hasFragment(swapped, marker(32, index + 1)));
  process.stderr.write(`${screen.match(/Vm\w+:.*/g).join("\n")}\nOn the swap disk: ${found.join(", ")}\n`);
  expect(found).toEqual(["Buffer", "refused its lock"]);
});
