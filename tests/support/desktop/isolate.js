// Jest's global setup. No program that a test starts can reach the developer's own bus or display.

module.exports = (_, { roots }) => {
  process.env.DBUS_SESSION_BUS_ADDRESS = "disabled:";
  // Reading these triples the time that each of the many children takes to start. Only slow tests use the network.
  if (!roots.some((root) => root.endsWith("slow"))) delete process.env.NODE_EXTRA_CA_CERTS;
  // Electron's tests open windows, and scripts/electron.mjs chooses their display.
  if (roots.some((root) => root.endsWith("electron"))) return;
  delete process.env.DISPLAY;
  delete process.env.WAYLAND_DISPLAY;
};
