const { createHmac } = require("node:crypto");
const { marker } = require("../support/helpers");

/** Just long enough to be stored in two arrays, so that the block can fill up between the two. */
const LONG = marker((1 << 20) + 1);
const [KEY, SHORT] = [marker(32, 1), marker(5, 2)];

/** The block never shrinks, so each case needs a copy of lockbuf of its own. */
function withNewBlock(work) {
  jest.isolateModules(() => {
    const lockbuf = require("lockbuf");
    try {
      work({ ...lockbuf, ...require("lockbuf/crypto") });
    } finally {
      lockbuf.purge();
    }
  });
}

test("a call loses no part, wherever among its parts the argument block has to grow", () => {
  // A plain part takes one word, and the block begins with 256.
  for (let before = 208; before <= 240; before++) {
    withNewBlock(({ SealedBuffer, SecureBuffer, sign }) => {
      const plain = Array(before).fill(SHORT);
      const parts = [...plain, SealedBuffer.concat([LONG]), SecureBuffer.from(SHORT), SHORT];
      const expected = createHmac("sha256", KEY).update(Buffer.concat([...plain, LONG, SHORT, SHORT]));
      const tag = sign("hmac-sha256", SecureBuffer.from(KEY), parts).toString("hex");
      expect({ before, tag }).toEqual({ before, tag: expected.digest("hex") });
    });
  }
});
