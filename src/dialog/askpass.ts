// The programs that take their text as arguments and print the answer: OpenSSH's askpass programs, kdialog and zenity.

import { describeStatus, dropLineEnd, type Ending, type Program, Unavailable } from "./program";
import { cancelled, crashed, type Question, wholeText } from "./question";

/** The second is gnome-ssh-askpass's. */
const CANCELLED: Ending["status"][] = [1, 255];
/** What a shell or the dynamic linker exits with when it cannot run a program. */
const NOT_STARTED: Ending["status"][] = [126, 127];

/**
 * Qt's dialogs show HTML. The tags also keep ksshaskpass from taking the text for one of ssh's questions: it would
 * answer "Open A on B" with "yes", and others from its wallet.
 */
function asHtml(text: string): string {
  return `<qt>${text.replace(/[<>&\\]/g, (sign) => `&#${sign.charCodeAt(0)};`).replace(/\r?\n/g, "<br>")}</qt>`;
}

function argumentsFor(name: string, question: Question): string[] {
  const [{ title, parent }, text] = [question, wholeText(question)];
  // Both read a backslash as C does, and zenity underlines the letter after an underscore.
  if (name.includes("zenity")) {
    return ["--entry", "--hide-text", `--title=${title}`, `--text=${text.replace(/[\\_]/g, "$&$&")}`];
  }
  if (name.includes("kdialog")) {
    const attach = parent ? [`--attach=${parent}`] : [];
    return [...attach, `--title=${title}`, `--password=${asHtml(text)}`];
  }
  // Not every askpass program knows "--".
  return [/ksshaskpass|lxqt/.test(name) ? asHtml(text) : text.replace(/^-/, " -")];
}

export function askpass(name: string, question: Question): Omit<Program, "complaints"> {
  function finish({ output, status }: Ending): void {
    if (NOT_STARTED.includes(status)) throw new Unavailable(describeStatus(status));
    if (status !== 0) throw CANCELLED.includes(status) ? cancelled() : crashed(name, describeStatus(status));
    dropLineEnd(output);
  }
  return { args: argumentsFor(name, question), finish };
}
