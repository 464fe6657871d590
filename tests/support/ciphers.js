const CIPHERS = {
  "aes-128-gcm": { keyBytes: 16, nonceBytes: 12, aead: true },
  "aes-256-gcm": { keyBytes: 32, nonceBytes: 12, aead: true },
  "aes-128-cbc": { keyBytes: 16, nonceBytes: 16 },
  "aes-256-cbc": { keyBytes: 32, nonceBytes: 16 },
  "aes-128-ctr": { keyBytes: 16, nonceBytes: 16 },
  "aes-256-ctr": { keyBytes: 32, nonceBytes: 16 },
  "chacha20-poly1305": { keyBytes: 32, nonceBytes: 12, aead: true },
  "xchacha20-poly1305": { keyBytes: 32, nonceBytes: 24, aead: true },
};

/** Those of NaCl, which node:crypto lacks. */
const SALSA_CIPHERS = {
  salsa20: { keyBytes: 32, nonceBytes: 8 },
  "xsalsa20-poly1305": { keyBytes: 32, nonceBytes: 24 },
};

module.exports = { CIPHERS, SALSA_CIPHERS };
