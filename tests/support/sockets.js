// Connections over the loopback interface, to servers of the tests' own.

const { once } = require("node:events");
const net = require("node:net");
const tls = require("node:tls");

/** A shared key spares the tests a certificate. */
const psk = Buffer.alloc(32, 1);
const CIPHERS = { ciphers: "PSK+HIGH", checkServerIdentity: () => undefined };

/** A server for one connection. `accepted` is its side of that. */
async function listen(encrypted) {
  const server = encrypted ? tls.createServer({ ...CIPHERS, pskCallback: () => psk }) : net.createServer();
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  server.once("connection", () => server.close());
  const accepted = new Promise((resolve) => server.once(encrypted ? "secureConnection" : "connection", resolve));
  return { port: server.address().port, accepted };
}

function connect(port, encrypted, key = psk) {
  if (!encrypted) return net.connect(port, "127.0.0.1");
  return tls.connect({ ...CIPHERS, port, host: "127.0.0.1", pskCallback: () => ({ psk: key, identity: "test" }) });
}

/** All that arrives, however the stream ends. */
function received(stream) {
  const chunks = [];
  stream.on("data", (chunk) => chunks.push(chunk)).on("error", () => {});
  return new Promise((resolve) => stream.resume().on("close", () => resolve(Buffer.concat(chunks))));
}

module.exports = { listen, connect, received };
