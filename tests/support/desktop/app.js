// Driving tests/desktop/children/app.js, which does what it is told in a session.

const { join } = require("node:path");
const { launch, talkTo, withLimits } = require("../parent");

const APP = join(__dirname, "../../desktop/children/app.js");

/**
 * `app.ask(name, ...args)` runs one of the app's actions. It gives what that returns, or `{ code, cause }` for what it
 * throws. `app.tell` sends one without waiting, and `app.next()` gives the next answer that is ready.
 */
function startApp(env, limits = {}, script = APP) {
  const app = talkTo("The app", launch(withLimits(limits, [process.execPath, script]), { env }));
  app.tell = (...action) => app.stdin.write(`${JSON.stringify(action)}\n`);
  app.ask = (...action) => {
    app.tell(...action);
    return app.next();
  };
  return app;
}

module.exports = { startApp };
