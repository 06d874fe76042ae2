export * from 'lsm-store/level';
