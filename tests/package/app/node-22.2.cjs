// Preloaded: takes away what Node 21 and 22.2 lack.

delete process.getBuiltinModule;
