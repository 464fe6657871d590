// The page's side. It is sandboxed and cannot load lockbuf. The page itself runs no script.

import { ipcRenderer } from "electron";
import type { Requests } from "./main";
import type { Label } from "./vault";

const SHOWN_MS = 15_000;
const NONCE_BYTES = 12;
const HIDDEN = "••••••••••••";

let key: CryptoKey;
let hideTimer: ReturnType<typeof setTimeout> | undefined;

function find<T extends HTMLElement = HTMLInputElement>(selector: string, within: ParentNode = document): T {
  return within.querySelector(selector) as T;
}

async function ask<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>) {
  const { result, problem } = await ipcRenderer.invoke(name, ...args);
  if (problem) throw new Error(problem);
  return result as Awaited<ReturnType<Requests[Name]>>;
}

/** The page's end of channel.ts. */
async function connect(): Promise<CryptoKey> {
  const own = (await crypto.subtle.generateKey("X25519", false, ["deriveBits"])) as CryptoKeyPair;
  const reply = await ask("connect", new Uint8Array(await crypto.subtle.exportKey("raw", own.publicKey)));
  const theirs = await crypto.subtle.importKey("raw", reply, "X25519", false, []);
  const bits = await crypto.subtle.deriveBits({ name: "X25519", public: theirs }, own.privateKey, 256);
  const shared = await crypto.subtle.importKey("raw", bits, "HKDF", false, ["deriveKey"]);
  const hkdf = { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(), info: new Uint8Array() };
  return crypto.subtle.deriveKey(hkdf, shared, { name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);
}

/** Empties a password field, and returns its text encrypted for the main process. */
async function takeField(selector: string): Promise<Uint8Array> {
  const field = find(selector);
  const [bytes, iv] = [new TextEncoder().encode(field.value), crypto.getRandomValues(new Uint8Array(NONCE_BYTES))];
  field.value = "";
  return Uint8Array.from([...iv, ...new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key, bytes))]);
}

async function reveal(name: string): Promise<void> {
  const message = await ask("reveal", name);
  const [iv, rest] = [message.subarray(0, NONCE_BYTES), message.subarray(NONCE_BYTES)];
  showOnly(name, new TextDecoder().decode(await crypto.subtle.decrypt({ name: "AES-GCM", iv }, key, rest)));
}

/** Runs `action`, and says in `problem` why it failed. */
async function attempt(problem: HTMLElement, action: () => Promise<void>): Promise<void> {
  problem.textContent = "";
  await action().catch((error: Error) => {
    problem.textContent = error.message;
  });
}

function onSubmit(id: string, action: () => Promise<void>): void {
  const form = find<HTMLFormElement>(`#${id}`);
  const [button, problem] = [find("[type=submit]", form), find(".problem", form)];
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    await attempt(problem, action);
    button.disabled = false;
    find("input", form).focus();
  };
}

function rows(): HTMLElement[] {
  return [...document.querySelectorAll<HTMLElement>("#entries li")];
}

/** Shows that entry's password, and hides any other. */
function showOnly(name?: string, password = ""): void {
  clearTimeout(hideTimer);
  if (name !== undefined) hideTimer = setTimeout(() => showOnly(), SHOWN_MS);
  for (const row of rows()) {
    const shown = row.classList.toggle("shown", row.dataset.name === name);
    find("code", row).textContent = shown ? password : HIDDEN;
    find("button", row).textContent = shown ? "Hide" : "Show";
  }
}

function rowOf({ name, user }: Label): HTMLElement {
  const row = find<HTMLElement>("li", document.importNode(find<HTMLTemplateElement>("template").content, true));
  row.dataset.name = name;
  find(".initial", row).textContent = [...name][0] ?? "";
  find("strong", row).textContent = name;
  find("small", row).textContent = user;
  const toggle = async () => (row.classList.contains("shown") ? showOnly() : reveal(name));
  find("button", row).onclick = () => attempt(find("#add .problem"), toggle);
  return row;
}

async function showEntries(): Promise<void> {
  find("#entries").replaceChildren(...(await ask("list")).map(rowOf));
  showOnly();
}

async function add(): Promise<void> {
  await ask("add", find("#name").value, find("#user").value, await takeField("#secret"));
  find<HTMLFormElement>("#add").reset();
  await showEntries();
}

async function showState(): Promise<void> {
  key = await connect();
  const state = await ask("state");
  if (state === "open") await showEntries();
  find("#starting").hidden = true;
  find(`#${state}`).hidden = false;
  find(`#${state} input`).focus();
}

addEventListener("DOMContentLoaded", () => {
  onSubmit("new", async () => ask("create", await takeField("#first"), await takeField("#second")));
  onSubmit("locked", async () => ask("unlock", await takeField("#password")));
  onSubmit("add", add);
  find("#lock").onclick = () => ask("lock");
  void attempt(find("#starting .problem"), showState);
});
