// The page's side. It is sandboxed and cannot load lockbuf. The page itself runs no script.

import { ipcRenderer } from "electron";
import type { Requests } from "./main";
import type { Label } from "./vault";

const SHOWN_MS = 15_000;
const NONCE_BYTES = 12;
const TICK_MS = 200;
const MIDDLE_BUTTON = 1;
const HIDDEN = "••••••••••••";

let key: CryptoKey;
let hideTimer: ReturnType<typeof setTimeout> | undefined;
let countdownTimer: ReturnType<typeof setInterval> | undefined;
/** A form waits for this, in case Enter follows a paste at once. */
let pasting = Promise.resolve();

function find<T extends HTMLElement = HTMLInputElement>(selector: string, within: ParentNode = document): T {
  return within.querySelector(selector) as T;
}

type Reply<Name extends keyof Requests> = Promise<Awaited<ReturnType<Requests[Name]>>>;

async function ask<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>): Reply<Name> {
  const { result, problem } = await ipcRenderer.invoke(name, ...args);
  if (problem) throw new Error(problem);
  return result;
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

/** A password field's text, encrypted for the main process. */
async function encryptField(selector: string): Promise<Uint8Array> {
  const bytes = new TextEncoder().encode(find(selector).value);
  const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
  return Uint8Array.from([...iv, ...new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key, bytes))]);
}

async function decryptText(message: Uint8Array<ArrayBuffer>): Promise<string> {
  const [iv, rest] = [message.subarray(0, NONCE_BYTES), message.subarray(NONCE_BYTES)];
  return new TextDecoder().decode(await crypto.subtle.decrypt({ name: "AES-GCM", iv }, key, rest));
}

/** Runs `action`, and says on the screen why it failed. */
async function attempt(action: () => Promise<void>): Promise<void> {
  const problem = find("body > :not([hidden]) .problem");
  problem.textContent = "";
  await action().catch((error: Error) => {
    problem.textContent = error.message;
  });
}

/** The button is off while `action` runs. */
async function press(button: HTMLButtonElement, action: () => Promise<void>): Promise<void> {
  button.disabled = true;
  await attempt(action);
  button.disabled = false;
}

function onClick(selector: string, action: () => Promise<void>, within?: ParentNode): void {
  const button = find<HTMLButtonElement>(selector, within);
  button.onclick = () => press(button, action);
}

function focusIn(form: HTMLElement): void {
  find("input:enabled:not([hidden]), [type=submit]", form).focus();
}

function onSubmit(id: string, action: () => Promise<void>): void {
  const form = find<HTMLFormElement>(`#${id}`);
  form.onsubmit = async (event) => {
    event.preventDefault();
    await press(find<HTMLButtonElement>("[type=submit]", form), () => pasting.then(action));
    focusIn(form);
  };
}

/** Opens the vault with the native dialog. Only where there is none does the form show fields, and `send` them. */
async function enter(id: string, send: () => Promise<void>): Promise<void> {
  const form = find<HTMLFormElement>(`#${id}`);
  // They are emptied so that a second try starts afresh.
  if (!find("input", form).hidden) return send().finally(() => form.reset());
  const whyNot = await ask("openWithDialog");
  if (whyNot === undefined) return;
  find(".hint", form).textContent = `${whyNot} You can type here instead, which is less safe.`;
  for (const field of form.querySelectorAll("input")) Object.assign(field, { hidden: false, required: true });
}

/** Chromium would read the clipboard in the main process, into memory that it never wipes. */
function pasteThroughLockbuf(field: HTMLInputElement): void {
  field.onpaste = (event) => {
    event.preventDefault();
    pasting = attempt(async () => {
      const text = await decryptText(await ask("paste"));
      field.setRangeText(text, field.selectionStart ?? 0, field.selectionEnd ?? 0, "end");
    });
  };
  // On Linux the middle button pastes the primary selection, which is not the text that lockbuf would read.
  field.onmouseup = (event) => {
    if (event.button === MIDDLE_BUTTON) event.preventDefault();
  };
}

/** A password that is shown cannot be selected, so the usual keys copy it through lockbuf instead. */
function copyShown(event: ClipboardEvent): void {
  const name = rows().find((row) => row.classList.contains("shown"))?.dataset.name;
  if (name === undefined || `${getSelection()}` !== "") return;
  event.preventDefault();
  void attempt(() => ask("copy", name));
}

/** Only a display: the main process keeps the real timer, and sends 0 when the password has gone. */
function showCountdown(ms: number): void {
  const [bar, end] = [find<HTMLProgressElement>("#countdown progress"), performance.now() + ms];
  const tick = () => {
    bar.value = (end - performance.now()) / ms;
    find("#seconds").textContent = `${Math.max(Math.ceil((end - performance.now()) / 1000), 0)}`;
  };
  clearInterval(countdownTimer);
  find("#countdown").hidden = ms === 0;
  if (ms === 0) return;
  countdownTimer = setInterval(tick, TICK_MS);
  tick();
}

function rows(): HTMLElement[] {
  return [...document.querySelectorAll<HTMLElement>("#entries li")];
}

/** Shows that entry's password, and hides any other. A hidden one stays in this renderer until the vault locks. */
function showOnly(name?: string, password = ""): void {
  clearTimeout(hideTimer);
  if (name !== undefined) hideTimer = setTimeout(() => showOnly(), SHOWN_MS);
  for (const row of rows()) {
    const shown = row.classList.toggle("shown", row.dataset.name === name);
    find("code", row).dataset.text = shown ? password : HIDDEN;
    find(".toggle", row).textContent = shown ? "Hide" : "Show";
  }
}

async function toggle(row: HTMLElement, name: string): Promise<void> {
  if (row.classList.contains("shown")) showOnly();
  else showOnly(name, await decryptText(await ask("reveal", name)));
}

/** Empties the form, and sets it to replace that entry's password, or else to add an entry. */
function resetForm(replacing?: Label): void {
  find<HTMLFormElement>("#add").reset();
  for (const part of ["name", "user"] as const) {
    Object.assign(find(`#${part}`), { value: replacing?.[part] ?? "", disabled: Boolean(replacing) });
  }
  find("#add [type=submit]").textContent = replacing ? "Replace" : "Add";
  find("#cancel").hidden = !replacing;
  find("#add input:enabled").focus();
}

/** A form that is refused keeps its password: sent again with that field empty, it would save a random one. */
async function save(): Promise<void> {
  const [name, password] = [find("#name"), await encryptField("#secret")];
  if (name.disabled) await ask("replace", name.value, password);
  else await ask("add", name.value, find("#user").value, password);
  resetForm();
  await showEntries();
}

function confirmRemoval(name: string): void {
  const dialog = find<HTMLDialogElement>("dialog");
  find("h2", dialog).textContent = `Remove "${name}"?`;
  find("#keep").onclick = () => dialog.close();
  onClick("#remove", async () => {
    dialog.close();
    await ask("remove", name);
    await showEntries();
  });
  dialog.showModal();
}

function rowOf({ name, user }: Label): HTMLElement {
  const row = find<HTMLElement>("li", document.importNode(find<HTMLTemplateElement>("template").content, true));
  row.dataset.name = name;
  find(".initial", row).textContent = [...name][0] ?? "";
  find("strong", row).textContent = name;
  find("small", row).textContent = user;
  find(".toggle", row).onclick = () => attempt(() => toggle(row, name));
  find(".copy", row).onclick = () => attempt(() => ask("copy", name));
  find(".replace", row).onclick = () => resetForm({ name, user });
  find(".remove", row).onclick = () => confirmRemoval(name);
  return row;
}

async function showEntries(): Promise<void> {
  find("#entries").replaceChildren(...(await ask("list")).map(rowOf));
  showOnly();
}

async function showKeychain(): Promise<void> {
  const remembers = await ask("remembers");
  find("#remember").hidden = remembers;
  find("#forget").hidden = find("#recall").hidden = !remembers;
}

async function showState(): Promise<void> {
  key = await connect();
  const state = await ask("state");
  if (state === "open") await showEntries();
  await showKeychain();
  find("#starting").hidden = true;
  find(`#${state}`).hidden = false;
  focusIn(find(`#${state}`));
}

addEventListener("DOMContentLoaded", () => {
  onSubmit("new", () =>
    enter("new", async () => ask("create", await encryptField("#first"), await encryptField("#second"))),
  );
  onSubmit("locked", () => enter("locked", async () => ask("unlock", await encryptField("#password"))));
  onSubmit("add", save);
  for (const name of ["remember", "recall", "forget"] as const)
    onClick(`#${name}`, () => ask(name).finally(showKeychain));
  onClick("#lock", () => ask("lock"));
  onClick("#clear", () => ask("clearClipboard"));
  find("#cancel").onclick = () => resetForm();
  document.querySelectorAll<HTMLInputElement>("[type=password]").forEach(pasteThroughLockbuf);
  document.addEventListener("copy", copyShown);
  ipcRenderer.on("countdown", (_, ms: number) => showCountdown(ms));
  void attempt(showState);
});
