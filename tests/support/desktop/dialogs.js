// A user in front of a password dialog, on a session's own display.

const { join } = require("node:path");
const { startApp } = require("./app");
const { until } = require("./session");

const ASKING = join(__dirname, "../../desktop/children/asking.js");

const startAsking = (env, limits) => startApp(env, limits, ASKING);

/** A display, and a bus that can start GNOME's prompter. */
async function startDesktop(session) {
  Object.assign(session.env, { DBUS_SYSTEM_BUS_ADDRESS: "disabled:", GTK_USE_PORTAL: "0" });
  const display = await session.startX11();
  await session.startBus({ services: ["org.gnome.keyring.SystemPrompter"] });
  return display;
}

/** The dialogs on a display, by a pattern for their titles. */
function userOf(session, title) {
  const xdotool = async (...args) => (await session.output("xdotool", args))?.toString().trim();
  const find = async () => (await xdotool("search", "--onlyvisible", "--name", title))?.split("\n")[0];
  const isOpen = async (window) => (await xdotool("search", "--onlyvisible", "--name", title))?.includes(window);

  async function type(text) {
    const window = await until(find);
    await xdotool("windowfocus", "--sync", window);
    // For a character that is not on the keyboard, xdotool changes the keymap, which the dialog has to keep up with.
    if (text) await xdotool("type", "--delay", /^[ -~]*$/.test(text) ? "5" : "300", "--", text);
    return window;
  }

  return {
    type,
    waitForDialog: () => until(find),
    waitUntilClosed: () => until(async () => !(await find())),

    /** Types the text, presses the keys, and waits for the window to close. */
    async answer(text, ...keys) {
      const window = await type(text);
      await xdotool("key", ...keys);
      await until(async () => !(await isOpen(window)));
    },
  };
}

module.exports = { startAsking, startDesktop, userOf };
