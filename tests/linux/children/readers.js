const { parseEnv, SealedBuffer, SecureBuffer } = require("lockbuf");
const { hotp, parseOtpauth } = require("lockbuf/crypto");
const { markedSecret, pause, play } = require("../../support/child");

function digits() {
  return markedSecret({}, 40).encode("base32");
}

play({
  env(isControl) {
    const text = SecureBuffer.concat(['A="x\\n', digits(), '"\r\nTOKEN=', digits(), " # old\r\n", digits(), "\r\n"]);
    const options = { expose: isControl ? ["TOKEN"] : [] };
    globalThis.kept = [parseEnv(text, options), parseEnv(text.seal(), options)];
    pause();
  },

  /** The values have each size from `least` to `most` in turn. */
  largeEnv(count, least, most) {
    const lineOf = (_, at) => `${at.toString(36)}=${"x".repeat(least + (at % (most - least + 1)))}\n`;
    try {
      return Object.keys(parseEnv(SealedBuffer.concat([Array.from({ length: count }, lineOf).join("")]))).length;
    } catch ({ code, message }) {
      return { code, message };
    }
  },

  otpauth(isControl) {
    const text = SecureBuffer.concat(["otpauth://hotp/Mail:me?secret=", digits(), "%3D&issuer=Mail"]);
    const found = parseOtpauth(text);
    globalThis.kept = [found, hotp(found.seed, found), isControl && text.exposeString()];
    pause();
  },
});
