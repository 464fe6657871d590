// What lockbuf knows an Electron renderer by.
process.type = "renderer";
