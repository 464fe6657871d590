const { SecureBuffer } = require("lockbuf");
const { pageSize } = require("lockbuf/posix");
const { fill, play, report } = require("../../support/child");
const { vmLck } = require("../../support/kernel");

play({
  /** Seals and opens a large secret until it is killed. No cipher call has left it a locked stack. */
  busy(atTheLimit) {
    let secret = SecureBuffer.random(64 * pageSize);
    const ballast = atTheLimit ? fill(pageSize).secrets : [];
    const before = vmLck();
    secret = secret.seal().open();
    report({ ballast: ballast.length, leftLocked: vmLck() - before });
    for (;;) secret = secret.seal().open();
  },
});
