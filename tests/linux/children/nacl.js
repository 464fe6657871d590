const { createHash } = require("node:crypto");
const { SealedBuffer } = require("lockbuf");
const { decrypt, encrypt } = require("lockbuf/crypto");
const { markedSecret, play } = require("../../support/child");
const { marker } = require("../../support/helpers");

play({
  large(pieces) {
    const [key, nonce, text] = [markedSecret(), marker(24, 2), SealedBuffer.concat(Array(pieces).fill(marker(1000)))];
    const boxed = encrypt("xsalsa20-poly1305", key, text, { nonce });
    const cameBack = decrypt("xsalsa20-poly1305", key, boxed, { nonce, seal: true }).equals(text);
    return { digest: createHash("sha256").update(boxed).digest("hex"), cameBack };
  },
});
