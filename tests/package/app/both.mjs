// One dependency imports lockbuf, and another requires it.

import { createRequire } from "node:module";
import * as imported from "lockbuf";
import * as audit from "lockbuf/audit";
import * as posix from "lockbuf/posix";

const secret = createRequire(import.meta.url)("lockbuf").SecureBuffer.alloc(1);
const oneClass = secret instanceof imported.SecureBuffer;
imported.purge();
const namesOf = (module) => Object.keys(module).filter((name) => !/^(default|__esModule|module\.exports)$/.test(name));
console.log(JSON.stringify({ oneClass, purged: secret.disposed, names: [imported, posix, audit].map(namesOf) }));
