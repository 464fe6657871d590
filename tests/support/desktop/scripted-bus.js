// A bus with a Secret Service behind it, which a test can make behave as the real ones seldom do.
// It has one entry, and passes for KWallet.

const { createCipheriv, createDiffieHellman, getDiffieHellman, hkdfSync, randomBytes } = require("node:crypto");
const { once } = require("node:events");
const { createServer } = require("node:net");

const PRIME = getDiffieHellman("modp2").getPrime();
const [RETURN, ERROR] = [2, 3];
const [ERROR_NAME, REPLY_SERIAL, SENDER, SIGNATURE] = [4, 5, 7, 8];
const METHODS =
  /\0(Hello|OpenSession|Introspect|SearchItems|GetSecret|SetSecret|ReadAlias|Locked|Label|CreateItem|Delete|isOpen)\0/;

const padded = (bytes, to) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & (to - 1))]);
const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const array = (bytes) => Buffer.concat([u32(bytes.length), bytes]);
const string = (text) => Buffer.concat([array(Buffer.from(text)), Buffer.of(0)]);
const signature = (text) => Buffer.from(`${String.fromCharCode(text.length)}${text}\0`);
const aligned = (to, values) => values.reduce((all, value) => Buffer.concat([padded(all, to), value]), Buffer.of());
const field = (code, type, value) => Buffer.concat([Buffer.of(code), signature(type), value]);

function reply(serial, sender, { error, types = "", values = [] }) {
  const fields = [field(REPLY_SERIAL, "u", u32(serial)), field(SENDER, "s", string(sender))];
  fields.push(error ? field(ERROR_NAME, "s", string(error)) : field(SIGNATURE, "g", signature(types)));
  const body = aligned(4, values);
  const start = [Buffer.from(`l${String.fromCharCode(error ? ERROR : RETURN)}\0\x01`), u32(body.length), u32(serial)];
  return Buffer.concat([padded(Buffer.concat([...start, array(aligned(8, fields))]), 8), body]);
}

class ScriptedBus {
  /** The unique name of whoever has the service's public name. */
  owner = ":1.1";
  /** A method's name, and the error that its next call gets. */
  failures = {};
  /** Makes the next shared secret begin with a zero, and pads that one at the wrong end. */
  mispadsNext = false;
  sessionsOpened = 0;
  /** "whole", "missing", or "empty" as a failed write leaves it. */
  entry = "whole";
  /** Whether the wallet closes right after a search has found it open. */
  closesEarly = false;
  #exchange = createDiffieHellman(PRIME, 2);
  #server = createServer((socket) => this.#serve(socket)).unref();

  async listen(path) {
    await once(this.#server.listen(path), "listening");
    return `unix:path=${path}`;
  }

  close() {
    this.#server.close();
  }

  #serve(socket) {
    const session = {};
    let unread = Buffer.of();
    socket.on("error", () => {}).write("DATA\r\nOK 0\r\n");
    socket.on("data", (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      if (!session.begun && !unread.includes("BEGIN\r\n")) return;
      if (!session.begun) unread = unread.subarray(unread.indexOf("BEGIN\r\n") + 7);
      session.begun = true;
      if (unread.length < 16) return;
      if (unread.length < 16 + ((unread.readUInt32LE(12) + 7) & ~7) + unread.readUInt32LE(4)) return;
      // The client makes one call at a time.
      const answer = this.#answer(METHODS.exec(unread.toString("latin1"))[1], unread, session);
      socket.write(reply(unread.readUInt32LE(8), this.owner, answer));
      unread = Buffer.of();
    });
  }

  #answer(method, message, session) {
    const error = this.failures[method];
    delete this.failures[method];
    if (method === "CreateItem") this.entry = error ? "empty" : "whole";
    if (error) return { error };
    if (method === "Hello") return { types: "s", values: [string(":1.0")] };
    if (method === "OpenSession") return this.#openSession(message.subarray(-PRIME.length), session);
    if (method === "Introspect") return { types: "s", values: [string('<annotation value="StrStrMap"/>')] };
    if (method === "SearchItems") {
      return {
        types: "aoao",
        values: [array(this.entry === "missing" ? Buffer.of() : string("/wallet/item")), u32(0)],
      };
    }
    if (method === "ReadAlias") return { types: "o", values: [string("/wallet")] };
    if (method === "Locked") return { types: "v", values: [signature("b"), u32(this.closesEarly)] };
    if (method === "Label") return { types: "v", values: [signature("s"), string("wallet")] };
    if (method === "isOpen") return { error: "org.freedesktop.DBus.Error.UnknownObject" };
    if (method === "CreateItem") return { types: "oo", values: [string("/wallet/item"), string("/")] };
    if (method === "SetSecret") return {};
    if (method === "Delete") {
      this.entry = "missing";
      return { types: "o", values: [string("/")] };
    }
    const text = this.entry === "empty" || this.closesEarly ? "" : `from ${session.owner}`;
    const iv = randomBytes(16);
    const cipher = createCipheriv("aes-128-cbc", session.key, iv);
    const encrypted = Buffer.concat([cipher.update(text), cipher.final()]);
    return { types: "(oayays)", values: [string("/session"), array(iv), array(encrypted), string("text/plain")] };
  }

  #openSession(theirKey, session) {
    let ours;
    let shared;
    do {
      this.#exchange.setPrivateKey(randomBytes(8));
      [ours, shared] = [this.#exchange.computeSecret(Buffer.of(2)), this.#exchange.computeSecret(theirKey)];
    } while (this.mispadsNext !== (shared[0] === 0));
    if (this.mispadsNext) shared = Buffer.concat([shared.subarray(1), Buffer.of(0)]);
    Object.assign(session, { owner: this.owner, key: Buffer.from(hkdfSync("sha256", shared, "", "", 16)) });
    this.mispadsNext = false;
    this.sessionsOpened++;
    return { types: "vo", values: [signature("ay"), array(ours), string("/session")] };
  }
}

module.exports = { ScriptedBus };
