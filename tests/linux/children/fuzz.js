// Calls every export of the addon with generated arguments, from a worker. The main thread's secrets stand by,
// with region ids that the generated ones often hit.

const { once } = require("node:events");
const { readdirSync } = require("node:fs");
const { join } = require("node:path");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const fc = require("fast-check");
const { addon } = require("../../../dist/native/addon");
const { markedSecret, play } = require("../../support/child");
const { marker, PROPERTY, thrown } = require("../../support/helpers");
const { vmLck } = require("../../support/kernel");

const WASM_PAGE = 1 << 16;
const REGION = { start: WASM_PAGE, end: 3 * WASM_PAGE };
const FENCE = 0xa5;
/** Of 100 calls each. Past the first, it goes on only while some export has always thrown. */
const [MIN_ROUNDS, MAX_ROUNDS] = [60, 300];

/** Each export's parameters: names of KINDS, or a list of such names and arbitraries. */
const SIGNATURES = join(__dirname, "../../support/signatures");
const PARAMETERS = Object.assign({}, ...readdirSync(SIGNATURES).map((file) => require(join(SIGNATURES, file))));

const page = addon().pageSize();
const fenced = Buffer.alloc(3 * 8192, FENCE);
const inside = (length) => fenced.subarray(8192, 8192 + length);
const detached = new Uint8Array(100);
structuredClone(detached.buffer, { transfer: [detached.buffer] });

const EDGES = [-1, 0.5, NaN, Infinity, 2 ** 31, 2 ** 32 - page, 2 ** 32 - 1, 2 ** 32, 2 ** 53];
const ODD_BYTES = [
  detached,
  new ArrayBuffer(72),
  new DataView(new ArrayBuffer(72)),
  new Float64Array(72),
  new Uint8Array(new SharedArrayBuffer(72)),
];
const junk = fc.oneof(
  fc.constantFrom(...EDGES, ...ODD_BYTES, 1n, Symbol(), () => {}),
  fc.anything({ maxDepth: 1 }),
);
const near = (points) => fc.tuple(fc.constantFrom(...points), fc.constantFrom(0, 0, 0, 0, 0, 0, -1, 1, -32, 32));
const sum = ([point, step]) => point + step;

/** Each kind of argument, as a function of the regions, tickets and derivations that exist by then. */
const KINDS = {
  flag: fc.boolean(),
  offset: near([
    0,
    REGION.start,
    REGION.end - page,
    REGION.end,
    ...[1, 1, 2, 2, 3].map((n) => REGION.start + n * page),
  ]).map(sum),
  length: near([0, 32, 32, page, page, 2 * page, REGION.end]).map(sum),
  // Mostly whole pages, or the calls that take nothing else would too seldom get past their checks.
  pages: near([0, 32, page, page, page, page, page, page, 2 * page, REGION.end]).map(sum),
  bytes: fc.constantFrom(0, 39, 40, 72, 72, 5000).map(inside),
  region: fc.nat(15).map((n) => ({ pick: ({ regions }) => (n < 4 ? n : regions[n % 2].id) })),
  ticket: fc.oneof(fc.string(), fc.constant({ pick: ({ ticket }) => ticket })),
  derivation: fc.oneof(fc.nat(3), fc.constant({ pick: ({ derivation }) => derivation })),
};

const anyCall = fc.oneof(
  ...Object.entries(PARAMETERS).map(([name, parameters]) => {
    const kinds = Array.isArray(parameters) ? parameters : parameters.split(" ").filter(Boolean);
    const args = kinds.map((kind) =>
      fc.oneof({ arbitrary: typeof kind === "string" ? KINDS[kind] : kind, weight: 12 }, junk),
    );
    // A scan that does start reads the whole process.
    return { arbitrary: fc.tuple(fc.constant(name), ...args), weight: name === "findCopies" ? 2 : 1 + kinds.length };
  }),
);

function openFenced(isWindow) {
  const region = addon().openRegion(isWindow, false, REGION.start, REGION.end);
  new Uint8Array(region.memory.buffer, 0, REGION.start).fill(FENCE);
  addon().acquirePages(region.id, REGION.start + page, 2 * page, true);
  return region;
}

/** An argument that depends on the state may stand for several. */
function valuesOf(arg, state) {
  if (typeof arg?.pick !== "function") return [arg];
  return arg.spread ? arg.pick(state) : [arg.pick(state)];
}

function fuzz(trespass) {
  const seen = { returned: new Set(), errors: new Set(), fencesHeld: true };
  const exported = Object.keys(addon()).filter((name) => typeof addon()[name] === "function");
  const neverReturned = () => exported.filter((name) => !seen.returned.has(name));
  const goesOn = (round) => round < MIN_ROUNDS || (round < MAX_ROUNDS && neverReturned().length > 0);
  for (let round = 0; trespass ? round < 1 : goesOn(round); round++) {
    const [calls, derivations] = [
      fc.sample(anyCall, { seed: PROPERTY.seed + round, numRuns: 100, unbiased: true }),
      [],
    ];
    const state = { regions: [openFenced(false), openFenced(true)], ticket: "", derivation: 0, fenced: inside(5000) };
    for (const [name, ...args] of calls) {
      const error = thrown(() => {
        const result = addon()[name](...args.flatMap((arg) => valuesOf(arg, state)));
        if (name === "transfer") state.ticket = result;
        if (name === "startDerivation") state.derivation = result ?? state.derivation;
        if (name === "startDerivation") derivations.push(state.derivation);
        if (name === "openRegion") addon().closeRegion(result.id);
        seen.returned.add(name);
      });
      if (error) seen.errors.add(error.code ?? error.name);
    }
    if (trespass) fenced[8191] = 0;
    const fences = state.regions.map(({ memory }) => new Uint8Array(memory.buffer, 0, REGION.start));
    for (const fence of [...fences, fenced.subarray(0, 8192), fenced.subarray(8192 + 5000)]) {
      seen.fencesHeld &&= Buffer.alloc(fence.length, FENCE).equals(fence);
    }
    for (const id of derivations) addon().stopDerivation(id);
    for (const { id } of state.regions) addon().closeRegion(id);
  }
  // One that waits for a derivation that nobody finishes would keep this worker alive.
  addon().stopWaitingForDerivations();
  addon().purgeTickets();
  addon().munlock(fenced);
  for (const bytes of ODD_BYTES) thrown(() => addon().munlock(bytes));
  return { neverReturned: neverReturned(), errors: [...seen.errors].sort(), fencesHeld: seen.fencesHeld };
}

if (!isMainThread) parentPort.postMessage(fuzz(workerData));
else {
  play({
    async everyExport(trespass) {
      const secrets = [markedSecret(), markedSecret({}, 20_000), markedSecret({ isolated: true })];
      const locked = vmLck();
      const worker = new Worker(__filename, { workerData: trespass });
      const [[result]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
      const bystandersWhole = secrets.every((secret) => secret.equals(marker(secret.byteLength)));
      return { ...result, bystandersWhole, locksLeft: vmLck() - locked };
    },
  });
}
