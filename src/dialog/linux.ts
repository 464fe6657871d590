// Linux has no dialog of its own, so this takes the first program that can show one on this desktop.

import { access, constants, realpath } from "node:fs/promises";
import { basename, delimiter, isAbsolute, join, resolve } from "node:path";
import type { SecureBuffer } from "../api/secure-buffer";
import { LockbufError } from "../base/errors";
import { askpass } from "./askpass";
import { pinentry } from "./pinentry";
import { type Ending, run, Unavailable } from "./program";
import { crashed, noDisplay, type Question } from "./question";

/**
 * pinentry-gnome3 leads, since it alone keeps the text in locked memory. SSH_ASKPASS is left out: it often names a
 * script that answers by itself, and a new vault would get a password that nobody typed.
 */
const PROGRAMS = [
  ...["pinentry-gnome3", "pinentry-qt", "pinentry-gtk-2", "pinentry"],
  ...["ssh-askpass", "ksshaskpass", "kdialog", "zenity"],
];

/** What GTK, Xt and Qt say when they have no display. They then exit as for a cancel, or abort. */
const NO_DISPLAY = ["open display", "no Qt platform plugin could be initialized"];
/** And what they say when it goes away under an open window. */
const DISPLAY_LOST = ["Fatal IO error", "X connection to", "X11 connection broke", "Wayland connection broke"];

/** Never in the working folder, unless `program` is a path. */
async function locate(program: string): Promise<string | undefined> {
  const folders = (process.env.PATH ?? "/usr/bin").split(delimiter).filter(isAbsolute);
  for (const path of program.includes("/") ? [resolve(program)] : folders.map((folder) => join(folder, program))) {
    try {
      await access(path, constants.X_OK);
      return path;
    } catch {
      // It may be in the next folder.
    }
  }
  return undefined;
}

async function askWith(path: string, question: Question): Promise<SecureBuffer> {
  // "ssh-askpass" is a link to the one that is installed, and a snap's command is a link to snap itself.
  const name = [...new Set([path, await realpath(path)].map((each) => basename(each)))].join(", ");
  const program = (name.includes("pinentry") ? pinentry : askpass)(name, question);
  function finish(ending: Ending): void {
    if (ending.status !== 0 && NO_DISPLAY.some(ending.complained)) throw new Unavailable("no display", true);
    if (ending.status !== 0 && DISPLAY_LOST.some(ending.complained)) throw crashed(name, "its display went away");
    program.finish(ending);
  }
  return run(path, { ...program, complaints: [...NO_DISPLAY, ...DISPLAY_LOST], finish }, question);
}

export async function askOnLinux(asked: Question, chosen: string | undefined): Promise<SecureBuffer> {
  const { DISPLAY, WAYLAND_DISPLAY } = process.env;
  if (!DISPLAY && !WAYLAND_DISPLAY) throw noDisplay("neither DISPLAY nor WAYLAND_DISPLAY is set");
  // The handle is an X11 window's, which means nothing to a program that uses Wayland.
  const question = WAYLAND_DISPLAY ? { ...asked, parent: 0n } : asked;
  const failures = new Map<string, Unavailable>();
  for (const program of chosen === undefined ? PROGRAMS : [chosen]) {
    const path = await locate(program);
    try {
      if (path) return await askWith(path, question);
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      failures.set(program, error);
    }
  }
  if ([...failures.values()].some(({ lacksDisplay }) => lacksDisplay)) throw noDisplay("it cannot be opened");
  const reasons = [...failures].map(([program, { message }]) => `${program}: ${message}`).join("; ");
  const none = chosen === undefined ? "none is installed" : "options.program was not found";
  const advice = "Install the package pinentry-gnome3, or pinentry-qt.";
  throw new LockbufError("UNSUPPORTED", `No program can show a password dialog (${reasons || none}). ${advice}`);
}
