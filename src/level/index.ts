/// <reference types="node" preserve="true" />

export { LsmLevel, type LsmLevelOptions } from './lsm-level.js';
