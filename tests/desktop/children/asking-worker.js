const { workerData } = require("node:worker_threads");
const { askSecret } = require("lockbuf/dialog");

askSecret(...workerData);
