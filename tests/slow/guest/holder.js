// Holds a different marker in each kind of place, and waits. The seeds are those of swap.test.js.

const { SecureHeap, status } = require("lockbuf");
const { fill, markedBuffer, markedSecret, report } = require("../../support/child");

// The addon is loaded while the files can still be read. Then root gives way, since it ignores the lock limit.
status();
process.setuid(1000);

markedBuffer(32, 1);
const held = [
  markedSecret({}, 32, 2),
  markedSecret({}, 20_000, 3),
  markedSecret({ isolated: true }, 32, 4),
  markedSecret({}, 32, 5).lend(),
  markedSecret({}, 32, 6).transfer(),
  markedSecret({}, 32, 7).seal(),
  fill(32),
  markedSecret({ heap: new SecureHeap({ onLockFailure: "warn" }) }, 32, 8),
];
report("holding");
setInterval(() => held, 1e9);
