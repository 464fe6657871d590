// Searching another process for many secrets, in one pass over its memory.

const { placesWhere } = require("./kernel");

const FILTER_BITS = 20;
// Under Jest, each use of a global is slow.
const { imul } = Math;
const hash = (word) => imul(word, 0x9e3779b1) >>> (32 - FILTER_BITS);
const hashOfThree = (a, b, c) => (imul(imul(a, 0x9e3779b1) ^ b, 0x85ebca6b) ^ c) >> 2;

/** Makes a function that says whether memory has 16 bytes in a row of any of `forms`, or of its UTF-16. */
function searchFor(forms) {
  const secrets = forms.flatMap((form) => [Buffer.from(form), Buffer.from(form.toString("latin1"), "utf16le")]);
  // Any 16 bytes in a row take in three aligned words. Two filters rule out nearly all others.
  const [seen, triples] = [new Uint8Array(1 << FILTER_BITS), new Set()];
  for (const secret of secrets) {
    const word = (at) => secret.readInt32LE(at);
    for (let at = 0; at + 4 <= secret.length; at++) seen[hash(word(at))] = 1;
    for (let at = 0; at + 12 <= secret.length; at++) triples.add(hashOfThree(word(at), word(at + 4), word(at + 8)));
  }
  const isPart = (bytes) => secrets.some((secret) => secret.includes(bytes));
  return (memory) => {
    const words = new Int32Array(memory.buffer, memory.byteOffset, memory.length >> 2);
    for (let last = 2; last < words.length; last++) {
      if (!seen[hash(words[last])]) last += 2;
      else if (words[last - 2] === 0 || !triples.has(hashOfThree(words[last - 2], words[last - 1], words[last])))
        continue;
      else if (isPart(memory.subarray(4 * last - 8, 4 * last + 4))) return true;
    }
    return false;
  };
}

/** The kinds of mapping, as `placesOf` names them, that have any of `forms`. */
function placesOfAny(forms, pid) {
  return [...new Set(placesWhere(pid, searchFor(forms)))].sort();
}

module.exports = { searchFor, placesOfAny };
