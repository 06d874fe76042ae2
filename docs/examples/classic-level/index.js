module.exports = require('lsm-store/level');
