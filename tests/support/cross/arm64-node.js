// Preloaded by the script beside it. The kernel cannot start an arm64 program, so children go through that script too.

process.execPath = __filename.replace(/\.js$/, "");
