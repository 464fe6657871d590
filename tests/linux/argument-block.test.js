const { createHmac } = require("node:crypto");
const { SealedBuffer, SecureBuffer } = require("lockbuf");
const { sign, verify } = require("lockbuf/crypto");
const { marker } = require("../support/helpers");

/** Just long enough to be stored in two arrays, so that the block can fill up between the two. */
const LONG = marker((1 << 20) + 1);
const [KEY, SHORT] = [marker(32, 1), marker(5, 2)];

test("a call loses no part, wherever among its parts the argument block has to grow", () => {
  const long = SealedBuffer.concat([LONG]);
  // A plain part takes one word, and the block begins with 1,024.
  for (let before = 976; before <= 1010; before++) {
    const plain = Array(before).fill(SHORT);
    const parts = [...plain, long, SecureBuffer.from(SHORT), SHORT];
    const expected = createHmac("sha256", KEY)
      .update(Buffer.concat([...plain, LONG, SHORT, SHORT]))
      .digest();
    const tag = sign("hmac-sha256", SecureBuffer.from(KEY), parts);
    const verified = verify("hmac-sha256", SecureBuffer.from(KEY), parts, expected);
    expect({ before, tag, verified }).toEqual({ before, tag: expected, verified: true });
  }
});
