const { SecureBuffer } = require("lockbuf");
const { sign } = require("lockbuf/crypto");
const { play } = require("../../support/child");
const { gate, rejectionCode } = require("../../support/helpers");
const { impatiently } = require("../../support/impatience");

play({
  /** A burst whose queue stalls for many seconds, after which each callback needs a workspace and two more loans. */
  async slowBurst() {
    const [key, other] = [SecureBuffer.random(32), SecureBuffer.random(32)];
    const afterTenSeconds = new Promise((resolve) => setTimeout(resolve, 100));
    const borrow = () => afterTenSeconds.then(() => key.use(() => other.use(() => {})) ?? sign("hmac-sha256", key, ""));
    const loans = () => Array.from({ length: 20 }, () => rejectionCode(key.useAsync(borrow)));
    return [...new Set(await impatiently(() => Promise.all(loans())))];
  },

  /** Each loan lasts until all of them have begun, and then borrows a key. */
  async allAtOnce(size, count) {
    const [secret, key, { opened, open }] = [SecureBuffer.random(size), SecureBuffer.random(32), gate()];
    let begun = 0;
    const borrow = async () => {
      if (++begun === count) open();
      await opened;
      key.use(() => {});
    };
    const loans = () => Array.from({ length: count }, () => rejectionCode(secret.useAsync(borrow)).finally(open));
    const codes = await impatiently(() => Promise.all(loans()));
    return { begun, errors: [...new Set(codes.filter(Boolean))] };
  },
});
