// Jest runs many files in one process, each with a lockbuf of its own, while `status()` counts the whole process.
// So no file may leave a secret for the next one to count.

afterAll(() => require("lockbuf").purge());
