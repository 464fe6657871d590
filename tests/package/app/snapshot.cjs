// The main script of a startup snapshot, which tries lockbuf too early and then in time.

const { startupSnapshot } = require("node:v8");
const { purgeOnSignals, SecureBuffer, status } = require("lockbuf");

const early = [() => SecureBuffer.alloc(1), status, purgeOnSignals].map((call) => {
  try {
    return call();
  } catch (error) {
    return error.message;
  }
});
startupSnapshot.setDeserializeMainFunction(() => {
  console.log(JSON.stringify({ early, later: SecureBuffer.fromString("key").exposeString() }));
});
