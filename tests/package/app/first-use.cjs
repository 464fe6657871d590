const { SecureBuffer } = require("lockbuf");
require("lockbuf/posix");
require("lockbuf/audit");

try {
  SecureBuffer.alloc(1);
} catch ({ code, message, cause }) {
  console.log(JSON.stringify({ code, message, cause: cause?.code }));
}
