// Just enough of the X11 protocol to ask for MULTIPLE, which no command-line tool does.

const { on } = require("node:events");
const { readFileSync } = require("node:fs");
const { connect } = require("node:net");

const [CREATE_WINDOW, INTERN_ATOM, CHANGE_PROPERTY, GET_PROPERTY, CONVERT_SELECTION] = [1, 16, 18, 20, 24];
const [ERROR, REPLY] = [0, 1];

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const halves = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);

/** The clipboard's text of each type, or undefined for a type that its owner refuses. */
async function pasteMultiple({ env }, types) {
  const socket = connect(`/tmp/.X11-unix/X${env.DISPLAY.slice(1)}`);
  const chunks = on(socket, "data");
  let unread = Buffer.of();
  async function read(length) {
    while (unread.length < length) unread = Buffer.concat([unread, ...(await chunks.next()).value]);
    const bytes = unread.subarray(0, length);
    unread = unread.subarray(length);
    return bytes;
  }
  function send(opcode, ...parts) {
    const body = padded(Buffer.concat(parts));
    socket.write(Buffer.concat([halves(opcode, 1 + body.length / 4), body]));
  }
  /** The next reply or event. */
  async function receive() {
    const head = await read(32);
    if (head[0] === ERROR) throw new Error(`X11 error ${head[1]}`);
    return { head, data: await read(head[0] === REPLY ? 4 * head.readUInt32LE(4) : 0) };
  }
  async function atom(name) {
    send(INTERN_ATOM, halves(name.length, 0), Buffer.from(name));
    return (await receive()).head.readUInt32LE(8);
  }

  const [method, cookie] = [Buffer.from("MIT-MAGIC-COOKIE-1"), readFileSync(env.XAUTHORITY).subarray(-16)];
  socket.write(Buffer.concat([Buffer.from("l\0"), halves(11, 0, method.length, 16, 0), padded(method), cookie]));
  const setup = await read(4 * (await read(8)).readUInt16LE(6));
  const window = setup.readUInt32LE(4) + 1;
  const root = setup.readUInt32LE(32 + ((setup.readUInt16LE(16) + 3) & ~3) + 8 * setup[21]);
  async function property(name) {
    send(GET_PROPERTY, words(window, name, 0, 0, 1024));
    const { head, data } = await receive();
    return data.subarray(0, (head.readUInt32LE(16) * head[1]) / 8);
  }

  send(CREATE_WINDOW, words(window, root), halves(0, 0, 1, 1, 0, 0), words(0, 0));
  const pairs = [];
  for (const type of types) pairs.push(await atom(type), await atom(`for ${type}`));
  const list = await atom("list");
  send(CHANGE_PROPERTY, words(window, list, await atom("ATOM_PAIR"), 32, pairs.length, ...pairs));
  send(CONVERT_SELECTION, words(window, await atom("CLIPBOARD"), await atom("MULTIPLE"), list, 0));
  const wasServed = (await receive()).head.readUInt32LE(20) === list;
  const [answers, texts] = [await property(list), []];
  for (let at = 4; wasServed && at < answers.length; at += 8) {
    const destination = answers.readUInt32LE(at);
    texts.push(destination ? String(await property(destination)) : undefined);
  }
  socket.destroy();
  return texts;
}

module.exports = { pasteMultiple };
