// Node cannot map a file, so the system's own calls are made through koffi.

import type * as Koffi from 'koffi';
import { LsmError, messageOf } from '../base/errors.js';
import { Slice } from '../base/slice.js';
import type { ReadableFile } from './file-system.js';
import { dependencyFolder } from './own-package.js';

const [PROT_READ, MAP_SHARED, MAP_FAILED] = [1, 1, -1];
const [PAGE_READONLY, FILE_MAP_READ] = [2, 4];
/** Offsets into memory are 31-bit integers throughout. */
const MOST_BYTES = 2 ** 31 - 1;
const NOTHING = new Slice();

type Address = number | bigint;

interface SystemCalls {
  map(descriptor: number, bytes: number): Address | undefined;
  unmap(address: Address, bytes: number): void;
}

/** Maps all of an open file. It gives nothing for one that the system will not map. */
export type Mapper = (path: string, descriptor: number, bytes: number) => ReadableFile | undefined;

let mapper: Mapper | undefined;

export function loadMapper(): Mapper {
  if (mapper) return mapper;
  try {
    const folder = dependencyFolder('koffi');
    if (!folder) throw new Error('it is not installed; run "npm install koffi"');
    const koffi: typeof Koffi = process.getBuiltinModule('node:module').createRequire(folder)(
      folder,
    );
    // Electron allows no buffer outside its own heap.
    koffi.view(koffi.alloc('uint8', 1), 1);
    const calls = process.platform === 'win32' ? windowsCalls(koffi) : unixCalls(koffi);
    return (mapper = (path, descriptor, bytes) => {
      const address = bytes > 0 && bytes <= MOST_BYTES ? calls.map(descriptor, bytes) : undefined;
      if (address === undefined) return undefined;
      const memory = Slice.of(new Uint8Array(koffi.view(BigInt(address), bytes)));
      return new MappedFile(path, memory, () => calls.unmap(address, bytes));
    });
  } catch (cause) {
    const message = `mapping files needs the package koffi: ${messageOf(cause).split('\n')[0]}`;
    throw new LsmError('LSM_UNSUPPORTED', message, { cause });
  }
}

/** It needs no descriptor. Once it is closed, a touch of what was `memory` ends the process. */
export class MappedFile implements ReadableFile {
  constructor(
    readonly path: string,
    readonly memory: Slice,
    private readonly unmap: () => void,
  ) {}

  read(buffer: Uint8Array, offset: number, length: number, position: number): number {
    const part = this.memory.bytes.subarray(position, position + length);
    buffer.set(part, offset);
    return part.length;
  }

  size(): number {
    return this.memory.length;
  }

  close(): void {
    this.memory.aim(NOTHING, 0, 0);
    this.unmap();
  }
}

function unixCalls(koffi: typeof Koffi): SystemCalls {
  const own = koffi.load(null);
  const mmap = own.func('intptr_t mmap(void *, size_t, int, int, int, long)');
  return {
    map(descriptor, bytes) {
      const address: Address = mmap(null, bytes, PROT_READ, MAP_SHARED, descriptor, 0);
      return address === MAP_FAILED ? undefined : address;
    },
    unmap: own.func('int munmap(intptr_t, size_t)'),
  };
}

function windowsCalls(koffi: typeof Koffi): SystemCalls {
  const handleOf = koffi.load(process.execPath).func('void *uv_get_osfhandle(int)');
  const [create, map, unmap, close] = [
    'void *__stdcall CreateFileMappingW(void *, void *, uint32_t, uint32_t, uint32_t, void *)',
    'uintptr_t __stdcall MapViewOfFile(void *, uint32_t, uint32_t, uint32_t, size_t)',
    'int __stdcall UnmapViewOfFile(uintptr_t)',
    'int __stdcall CloseHandle(void *)',
  ].map((prototype) => koffi.load('kernel32.dll').func(prototype));
  return {
    map(descriptor, bytes) {
      const section: unknown = create(handleOf(descriptor), null, PAGE_READONLY, 0, 0, null);
      if (!section) return undefined;
      const address: Address = map(section, FILE_MAP_READ, 0, 0, bytes);
      close(section);
      return address || undefined;
    },
    unmap: (address) => void unmap(address),
  };
}
