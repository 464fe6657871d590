// Secrets in the state of a UI framework.

const { reactive, readonly, ref } = require("@vue/reactivity");
const { SecureBuffer, SecureHeap } = require("lockbuf");

/** As Immer and Redux Toolkit do, but thorough: whatever any property leads to. */
function deepFreeze(value) {
  if (Object(value) !== value || Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const key of Reflect.ownKeys(value)) deepFreeze(Object.getOwnPropertyDescriptor(value, key).value);
  return value;
}

const STORES = { reactive, readonly, ref: (state) => ref(state).value, "deep freezing": deepFreeze };

for (const [name, store] of Object.entries(STORES)) {
  test(`a heap, a secret, a sealed one and a ticket work through ${name}`, () => {
    const heap = new SecureHeap();
    const make = () => SecureBuffer.fromString("key", { heap });
    const state = store({ heap, key: make(), sealed: make().seal(), ticket: make().transfer() });
    const claimed = SecureBuffer.claim(state.ticket, { heap: state.heap });
    state.key.append(claimed);
    expect([state.key.use(String), state.sealed.use(String)]).toEqual(["keykey", "key"]);
    state.key.dispose();
    state.heap.dispose();
    expect([state.key.disposed, state.sealed.disposed, claimed.disposed]).toEqual([true, true, true]);
  });
}

test("a secret behind any other proxy is refused as such", () => {
  expect(() => SecureBuffer.concat([new Proxy(SecureBuffer.alloc(1), {})])).toThrow("Received a Proxy");
});
