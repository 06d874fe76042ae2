#!/usr/bin/env node
require('../dist/launcher.js')
  .main()
  .then((status) => process.exit(status));
