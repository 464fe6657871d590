const { pause } = require("../../support/child");
const { open, playApp } = require("./app");

playApp({
  /** Runs one of tasks.js in a process of that kind. */
  async task(kind, ...request) {
    return (await open(kind)).call(...request);
  },

  async hold(kind) {
    pause(await (await open(kind)).call("hold"));
  },
});
