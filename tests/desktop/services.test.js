const { QUICK_SERVICE, describeService } = require("../support/desktop/service-suite");

describeService(QUICK_SERVICE);
