#!/usr/bin/env node
require('../dist/lsm.js')
  .main()
  .then((status) => process.exit(status));
