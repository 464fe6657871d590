// Each call's own options.

function takes(names: string): string[] {
  // As property names they are interned, so the check of a known name compares pointers.
  return Object.keys(Object.fromEntries(names.split(" ").map((name) => [name, true])));
}

const ALLOC = "heap isolated";
const SLOW = `signal onProgress ${ALLOC}`;
const WORK = `salt size maxMemory lockWorkMemory ${SLOW}`;

/** tests/package/options.test.js holds this table to the declarations. */
export const CALLS = {
  alloc: takes(ALLOC),
  random: takes(ALLOC),
  from: takes(ALLOC),
  take: takes(ALLOC),
  fromString: takes(`encoding size ${ALLOC}`),
  takeEnv: takes(ALLOC),
  concat: takes(ALLOC),
  claim: takes(ALLOC),
  clone: takes(ALLOC),
  open: takes(`start end ${ALLOC}`),
  chunks: takes(`size ${ALLOC}`),
  includes: takes("ignoreCase"),
  search: takes("ignoreCase"),
  lend: takes("writable"),
  decode: takes("size label"),
  SecureHeap: takes("maxBytes onLockFailure backend onStringify"),
  purgeAsync: takes("timeout"),
  hardenProcess: takes("blockDebuggers"),
  parseJson: takes(`expose seal bigint ${ALLOC}`),
  parseCsv: takes(`columns optional expose seal ${ALLOC}`),
  parseEnv: takes(`expose ${ALLOC}`),
  stringifyJson: takes(`seal bigint ${ALLOC}`),
  readSecret: takes(`format label size maxBytes first signal seal ${ALLOC}`),
  writeSecret: takes("exclusive"),
  promptSecret: takes(`terminal signal maxBytes ${ALLOC}`),
  getSecret: takes(`size signal ${ALLOC}`),
  setSecret: takes("signal"),
  deleteSecret: takes("signal"),
  listAccounts: takes("signal"),
  copySecret: takes("timeout"),
  pasteSecret: takes(`clear ${ALLOC}`),
  askSecret: takes(`title error confirm parent program signal ${ALLOC}`),
  selfTest: takes("desktop signal"),
  pin: takes("zeroize maxBytes"),
  hash: takes(ALLOC),
  hmac: takes(ALLOC),
  hkdf: takes(`salt info size ${ALLOC}`),
  hkdfExpand: takes(`info size ${ALLOC}`),
  pbkdf2: takes(`iterations salt size ${SLOW}`),
  argon2: takes(`memoryKiB passes lanes pepper aad version ${WORK}`),
  scrypt: takes(`N r p ${WORK}`),
  aesKdf: takes(`seed rounds ${SLOW}`),
  encrypt: takes("nonce aad offset"),
  decrypt: takes(`nonce aad offset seal ${ALLOC}`),
  gzip: takes(`level seal ${ALLOC}`),
  gunzip: takes(`maxBytes seal ${ALLOC}`),
  sharedSecret: takes(ALLOC),
  sign: takes("dsaEncoding"),
  privateDecrypt: takes(ALLOC),
  decodeKey: takes(`passphrase signal ${ALLOC}`),
  hotp: takes("counter digits hash"),
  parseOtpauth: takes(ALLOC),
  totp: takes("time period digits hash"),
  randomPassword: takes(`length alphabet require ${ALLOC}`),
};
