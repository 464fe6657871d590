// Searching another process for many secrets, in one pass over its memory.

const { mappings, readMemory } = require("./kernel");

/** The kinds of mapping, as `placesOf` names them, with 16 bytes in a row of any of `forms`, or of its UTF-16. */
function placesOfAny(forms, pid) {
  const secrets = forms.flatMap((form) => [Buffer.from(form), Buffer.from(form.toString("latin1"), "utf16le")]);
  const hash = (word) => (word ^ (word >>> 12)) & 0xfffff;
  const seen = new Uint8Array(1 << 20);
  for (const secret of secrets) for (let at = 0; at + 4 <= secret.length; at++) seen[hash(secret.readInt32LE(at))] = 1;
  const holds = (memory) => {
    const words = new Int32Array(memory.buffer, memory.byteOffset, memory.length >> 2);
    for (let i = 0; i + 3 <= words.length; i++) {
      if (words[i] === 0 || !seen[hash(words[i])] || !seen[hash(words[i + 1])] || !seen[hash(words[i + 2])]) continue;
      // Any 16 bytes in a row take in three aligned words.
      if (secrets.some((secret) => secret.includes(memory.subarray(4 * i, 4 * i + 12)))) return true;
    }
    return false;
  };
  const places = mappings(pid)
    .filter(({ resident, access }) => resident && access.includes("w"))
    .filter(({ start, end }) => holds(readMemory(pid, start, Number(end - start)) ?? Buffer.alloc(0)))
    .map(({ flags }) => ["lo", "dd", "wf"].filter((flag) => flags.includes(flag)).join(" "));
  return [...new Set(places)].sort();
}

module.exports = { placesOfAny };
