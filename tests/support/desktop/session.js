// A desktop session of a test's own: a home, and the buses, keychains and displays that the test starts in it.

const { execFile, spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const { tmpdir } = require("node:os");
const { delimiter, join } = require("node:path");
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");
const { testIf } = require("../helpers");

const SECRETS = "org.freedesktop.secrets";
const PROPERTY = "org.freedesktop.DBus.Properties.Get";
const PASSWORD = "sesame";
const NOBODY = 65534;

function isInstalled(program) {
  return process.env.PATH.split(delimiter).some((folder) => fs.existsSync(join(folder, program)));
}

/** `test`, which skips aloud unless this is Linux with these programs. */
function testWith(...programs) {
  return testIf(process.platform === "linux" && programs.every(isInstalled), `needs Linux with ${programs.join(", ")}`);
}

/** Polls until `condition` gives something, and returns that. */
async function until(condition) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`This never came true: ${condition}`);
}

async function firstLine(child) {
  for await (const line of createInterface(child.stdout)) return line;
  throw new Error(`${child.spawnfile} did not start.`);
}

class Session {
  home = fs.mkdtempSync(join(tmpdir(), "lockbuf-desktop-"));
  /** All that a program needs to run in this session, and nothing of the developer's own. */
  env = { PATH: process.env.PATH, LANG: "C.UTF-8", HOME: this.home, XDG_RUNTIME_DIR: this.home, NO_AT_BRIDGE: "1" };
  #groups = [];

  /** Starts a program that runs until the session is closed, in a process group with whatever it starts. */
  start(program, args, { input, env, ...options } = {}) {
    const stdio = ["pipe", "pipe", "ignore"];
    const child = spawn(program, args, { stdio, detached: true, env: { ...this.env, ...env }, ...options });
    child.exited = once(child, "exit");
    child.stdin.on("error", () => {}).end(input);
    this.#groups.push(child);
    return child;
  }

  /** Ends a keychain service, and waits until the bus has noticed. */
  async stopKeychain(service) {
    service.kill();
    await service.exited;
    await until(async () => !(await this.hasKeychain()));
  }

  /** What a program prints, or undefined if it fails. */
  output(program, args, input) {
    return new Promise((resolve) => {
      const options = { env: this.env, encoding: "buffer", maxBuffer: 1 << 26 };
      const child = execFile(program, args, options, (error, stdout) => resolve(error ? undefined : stdout));
      child.stdin.on("error", () => {}).end(input);
    });
  }

  async close() {
    const groups = this.#groups.splice(0);
    for (const { pid } of groups) {
      try {
        process.kill(-pid, "SIGCONT");
        process.kill(-pid, "SIGTERM");
      } catch {
        // The whole group has ended already.
      }
    }
    await Promise.all(groups.map(({ exited }) => exited));
    fs.rmSync(this.home, { recursive: true, force: true, maxRetries: 5 });
  }

  /** A bus that starts no service on demand, but for those of the system's that `services` names. */
  async startBus({ listen = `unix:path=${this.home}/bus`, services = [] } = {}) {
    const [folder, config] = [join(this.home, "services"), join(this.home, "bus.conf")];
    fs.mkdirSync(folder, { recursive: true });
    for (const name of services)
      fs.copyFileSync(`/usr/share/dbus-1/services/${name}.service`, `${folder}/${name}.service`);
    const policy = '<allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/>';
    const settings = `<type>session</type><listen>${listen}</listen><servicedir>${folder}</servicedir>`;
    fs.writeFileSync(config, `<busconfig>${settings}<policy context="default">${policy}</policy></busconfig>`);
    const bus = this.start("dbus-daemon", [`--config-file=${config}`, "--nofork", "--print-address"]);
    this.env.DBUS_SESSION_BUS_ADDRESS = await firstLine(bus);
    return bus;
  }

  async send(destination, path, method, ...args) {
    const options = ["--session", "--print-reply=literal", `--dest=${destination}`];
    return (await this.output("dbus-send", [...options, path, method, ...args]))?.toString().trim();
  }

  async hasKeychain() {
    const reply = await this.send(
      "org.freedesktop.DBus",
      "/",
      "org.freedesktop.DBus.NameHasOwner",
      `string:${SECRETS}`,
    );
    return reply === "boolean true";
  }

  async defaultCollection() {
    const method = "org.freedesktop.Secret.Service.ReadAlias";
    const path = await this.send(SECRETS, "/org/freedesktop/secrets", method, "string:default");
    return path === "/" ? undefined : path;
  }

  async isLocked(collection) {
    const property = ["string:org.freedesktop.Secret.Collection", "string:Locked"];
    const reply = await this.send(SECRETS, collection ?? (await this.defaultCollection()), PROPERTY, ...property);
    return !reply?.endsWith("false");
  }

  /** The id of a GUI window that xdotool finds by these options, if one is showing. */
  async windowId(...options) {
    return (await this.output("xdotool", ["search", "--onlyvisible", ...options]))?.toString().split("\n")[0];
  }

  /** Waits for such a window, and returns a way to type into it. */
  async findWindow(...options) {
    const window = await until(() => this.windowId(...options));
    return { press: (...keys) => this.press(window, ...keys) };
  }

  async press(window, ...keys) {
    if (window) await this.output("xdotool", ["windowfocus", "--sync", window, "key", ...keys]);
  }

  async lockKeychain() {
    const collections = `array:objpath:${await this.defaultCollection()}`;
    await this.send(SECRETS, "/org/freedesktop/secrets", "org.freedesktop.Secret.Service.Lock", collections);
  }

  /** Unlocked. Its password is PASSWORD. */
  async startGnomeKeyring() {
    const args = ["--foreground", "--unlock", "--components=secrets"];
    const keyring = this.start("gnome-keyring-daemon", args, { input: PASSWORD });
    await until(() => this.hasKeychain());
    return keyring;
  }

  /** Sets DISPLAY. The server wants a cookie, as a real one does. */
  async startX11() {
    const field = (bytes) => Buffer.concat([Buffer.of(0, bytes.length), Buffer.from(bytes)]);
    const anyHost = [Buffer.of(0xff, 0xff), field(""), field("")];
    this.env.XAUTHORITY = join(this.home, "cookie");
    fs.writeFileSync(
      this.env.XAUTHORITY,
      Buffer.concat([...anyHost, ...["MIT-MAGIC-COOKIE-1", "0".repeat(16)].map(field)]),
    );
    const options = ["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-auth", this.env.XAUTHORITY];
    const server = this.start("Xvfb", [...options, "-screen", "0", "1024x768x24"]);
    this.env.DISPLAY = `:${await firstLine(server)}`;
    return server;
  }

  /** Sets WAYLAND_DISPLAY. */
  async startWayland() {
    const config = join(this.home, "sway.conf");
    fs.writeFileSync(config, "xwayland disable\nswaybg_command -\n");
    // sway refuses to run as root.
    const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
    if (user) fs.chownSync(this.home, NOBODY, NOBODY);
    const env = { WLR_BACKENDS: "headless", WLR_RENDERER: "pixman", WLR_LIBINPUT_NO_DEVICES: "1" };
    const compositor = this.start("sway", ["--config", config], { env, ...user });
    this.env.WAYLAND_DISPLAY = await until(() => fs.readdirSync(this.home).find((name) => /^wayland-\d+$/.test(name)));
    return compositor;
  }
}

/** A new session for each call, each closed when its test is done. */
function sessions() {
  const open = [];
  afterEach(() => Promise.all(open.splice(0).map((session) => session.close())));
  return () => open[open.push(new Session()) - 1];
}

module.exports = { PASSWORD, Session, sessions, testWith, until };
