// A utility process or a preload script, which runs tasks.js for the main process.

const tasks = require("./tasks");

async function perform([task, ...args]) {
  try {
    return { result: await tasks[task](...args) };
  } catch (error) {
    return { error: error.stack };
  }
}

if (process.parentPort) {
  process.parentPort.on("message", async ({ data }) => process.parentPort.postMessage(await perform(data)));
} else {
  const { ipcRenderer } = require("electron");
  ipcRenderer.on("call", async (_, request) => ipcRenderer.send("reply", await perform(request)));
}
