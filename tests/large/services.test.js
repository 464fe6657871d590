const { QUICK_SERVICE, describeService } = require("../support/desktop/service-suite");
const { SERVICES } = require("../support/desktop/services");

for (const name of Object.keys(SERVICES)) if (name !== QUICK_SERVICE) describeService(name);
