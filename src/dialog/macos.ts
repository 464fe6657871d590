// AppKit's own alerts copy the text within the process that shows them, so osascript shows this one.

import type { SecureBuffer } from "../api/secure-buffer";
import { describeStatus, dropLineEnd, type Program, run } from "./program";
import { cancelled, crashed, noDisplay, type Question, wholeText } from "./question";

/** The texts are arguments, so none is ever read as code. With no `tell`, it needs no permission for automation. */
const SCRIPT = `on run argv
  set reply to display dialog (item 1 of argv) with title (item 2 of argv) default answer "" with hidden answer
  return text returned of reply
end run`;

/** userCanceledErr and errAENoUserInteraction. The words before them are translated. */
const [CANCELLED, NO_INTERACTION] = ["(-128)", "(-1713)"];

export function osascript(question: Question): Program {
  return {
    args: ["-e", SCRIPT, "--", wholeText(question), question.title],
    complaints: [CANCELLED, NO_INTERACTION],
    finish({ output, status, complained }) {
      if (status === 0) return dropLineEnd(output);
      if (complained(CANCELLED)) throw cancelled();
      throw complained(NO_INTERACTION)
        ? noDisplay("nobody is logged in")
        : crashed("osascript", describeStatus(status));
    },
  };
}

export function askOnMacos(question: Question): Promise<SecureBuffer> {
  return run("/usr/bin/osascript", osascript(question), question);
}
