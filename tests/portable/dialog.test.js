// What askSecret does before it opens a window. tests/desktop has the rest.

const { purge, SecureHeap } = require("lockbuf");
const { askSecret } = require("lockbuf/dialog");
const { rejectionCode } = require("../support/helpers");

test("a wrong argument, an aborted signal, a disposed heap and a purge are refused before any window opens", async () => {
  const heap = new SecureHeap();
  heap.dispose();
  const refusals = {
    ERR_INVALID_ARG_TYPE: [
      () => askSecret(),
      () => askSecret("", "title"),
      () => askSecret("", { error: new Error("Wrong") }),
      () => askSecret("", { confirm: "yes" }),
      () => askSecret("", { parent: 7 }),
      () => askSecret("", { program: ["zenity"] }),
      () => askSecret("", { signal: {} }),
    ],
    ERR_INVALID_ARG_VALUE: [
      () => askSecret("a\0b"),
      () => askSecret("a".repeat(200_000)),
      () => askSecret("", { parent: new Uint8Array(3) }),
      () => askSecret("", { timeout: 1000 }),
    ],
    ABORTED: [() => askSecret("", { signal: AbortSignal.abort() })],
    DISPOSED: [() => askSecret("", { heap }), () => Promise.all([askSecret(""), purge()])],
  };
  for (const [code, calls] of Object.entries(refusals)) {
    for (const call of calls) expect({ call, code: await rejectionCode(call()) }).toEqual({ call, code });
  }
});
