#!/usr/bin/env node
require('../dist/lsm-tree.js')
  .main()
  .then((status) => process.exit(status));
