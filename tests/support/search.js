// Searching another process for many secrets, in one pass over its memory.

const { placesWhere } = require("./kernel");

/** Makes a function that says whether memory has 16 bytes in a row of any of `forms`, or of its UTF-16. */
function searchFor(forms) {
  const secrets = forms.flatMap((form) => [Buffer.from(form), Buffer.from(form.toString("latin1"), "utf16le")]);
  const hash = (word) => (word ^ (word >>> 12)) & 0xfffff;
  const seen = new Uint8Array(1 << 20);
  for (const secret of secrets) for (let at = 0; at + 4 <= secret.length; at++) seen[hash(secret.readInt32LE(at))] = 1;
  return (memory) => {
    const words = new Int32Array(memory.buffer, memory.byteOffset, memory.length >> 2);
    for (let i = 0; i + 3 <= words.length; i++) {
      if (words[i] === 0 || !seen[hash(words[i])] || !seen[hash(words[i + 1])] || !seen[hash(words[i + 2])]) continue;
      // Any 16 bytes in a row take in three aligned words.
      if (secrets.some((secret) => secret.includes(memory.subarray(4 * i, 4 * i + 12)))) return true;
    }
    return false;
  };
}

/** The kinds of mapping, as `placesOf` names them, that have any of `forms`. */
function placesOfAny(forms, pid) {
  return [...new Set(placesWhere(pid, searchFor(forms)))].sort();
}

module.exports = { searchFor, placesOfAny };
