// The error for each way in which a job can fail.

import { existsSync } from "node:fs";
import { disposed, LockbufError, systemError } from "../base/errors";
import type { Fault } from "./generated";

export type Subject = "keychain" | "clipboard";

/** A sandbox hides a service that is running, so it is the likelier cause. */
function sandboxRemedy(): string | undefined {
  if (process.env.FLATPAK_ID || existsSync("/.flatpak-info")) {
    return " A Flatpak needs the permission --talk-name=org.freedesktop.secrets.";
  }
  if (process.env.SNAP_NAME) return " A snap needs its password-manager-service plug connected, with `snap connect`.";
  return undefined;
}

function unstorable(why: string, cause: Error): Error {
  return new LockbufError("BAD_ENCODING", `Nothing was stored. ${why}`, cause);
}

/** `detail` is the addon's own account, or for TOO_LARGE the limit in bytes. */
export function errorFor(subject: Subject, fault: Fault, detail: string): Error {
  // Several faults share a code, and their causes tell them apart.
  const causeCoded = (code: Fault) => Object.assign(new Error(detail || fault), { code });
  const cause = causeCoded(fault);
  const failed = (code: string, message: string) => Object.assign(systemError(code, subject), { message });
  switch (fault) {
    case "NO_BUS": {
      const fact = `There is no keychain without a D-Bus session bus (${detail}).`;
      return new LockbufError("UNSUPPORTED", fact + (sandboxRemedy() ?? ""), cause);
    }
    case "NO_SERVICE": {
      const start = "gnome-keyring, KWallet or KeePassXC's Secret Service must be running.";
      const remedy = process.platform === "linux" ? `${sandboxRemedy() ?? ""} One of ${start}` : "";
      return new LockbufError("UNSUPPORTED", `This session has no keychain (${detail}).${remedy}`, cause);
    }
    case "NO_DISPLAY":
      return new LockbufError("UNSUPPORTED", `This session has no clipboard that lockbuf can use (${detail}).`, cause);
    case "LOCKED":
      return new LockbufError("KEYCHAIN_LOCKED", "The keychain is locked. Unlock it, and try again.", cause);
    case "DISMISSED":
      return new LockbufError("KEYCHAIN_LOCKED", "The keychain's prompt was dismissed, or could not be shown.", cause);
    case "NO_KEYRING": {
      const fact = "There is no keyring yet, and the prompt to make one was dismissed or could not be shown.";
      const remedy = "Make a default keyring, for example with Seahorse or `gnome-keyring-daemon --unlock`.";
      return new LockbufError("KEYCHAIN_LOCKED", `${fact} ${remedy}`, causeCoded("DISMISSED"));
    }
    case "NO_DATABASE": {
      const remedy = "Open one, and expose a group in its settings for Secret Service Integration.";
      return new LockbufError("KEYCHAIN_LOCKED", `KeePassXC offers no database. ${remedy}`, causeCoded("LOCKED"));
    }
    case "PLAIN_KEYRING":
      return unstorable(
        "A gnome-keyring with no password damages text that has a line break, a backslash or white space at its start, " +
          "and this keyring is not known to have a password. Give it one, or store the secret as base64.",
        cause,
      );
    case "FIELD_REFERENCE":
      return unstorable("KeePassXC refuses text that looks like a field reference. Store the secret as base64.", cause);
    case "UNSTORABLE_NAME":
      return unstorable("This keychain cannot keep a control character or a field reference in a name.", cause);
    case "TOO_LARGE":
      return new LockbufError("TOO_LARGE", `The secret is longer than the ${subject}'s limit of ${detail} bytes.`);
    case "NOT_TEXT":
      return new LockbufError("BAD_ENCODING", "The clipboard takes UTF-8 with no NUL. Encode other bytes first.");
    case "CANCELLED":
      return disposed();
    case "DISCONNECTED":
      return failed("ECONNRESET", `ECONNRESET: the program that keeps the ${subject} went away during the call.`);
    case "TIMED_OUT":
      return failed("ETIMEDOUT", `ETIMEDOUT: the program that keeps the ${subject} did not answer.`);
    case "OTHER":
      return failed("EIO", `EIO: the ${subject} failed (${detail}).`);
  }
}
