//   table = | stamp | dictionary | blocks | filter pages | index pages | blob references |
//           | summary | offset of the summary u48 | stamp |
//
// Each part is a frame whose content starts with its kind, so that a table can be read from the
// front without its index. The dictionary and the blob references may be absent.

import { ByteBuffer } from '../base/byte-buffer.js';
import { locate, Malformed } from '../base/errors.js';
import { Slice } from '../base/slice.js';
import { STAMP_BYTES } from '../base/stamp.js';
import { frameContent } from '../compression/frame.js';
import { type File, readExactly } from '../fs/file-system.js';

export const BLOCK = 1;
export const DICTIONARY = 2;
export const FILTER_PAGE = 3;
export const INDEX_PAGE = 4;
export const BLOB_REFERENCES = 5;
export const SUMMARY = 6;

export const FOOTER_BYTES = 6 + STAMP_BYTES;
/** Offsets within a table have 32 bits. No memtable, and so no table, comes near. */
export const MAX_TABLE_BYTES = 2 ** 32 - 1;

const stored = new ByteBuffer();
const unpacked = new ByteBuffer();
const content = new Slice();

/** A checked part, past its kind. Good until the next call. */
export function readPart(file: File, kind: number, start: number, end: number): Slice {
  try {
    if (!(end > start && end - start < 2 ** 31)) throw new Malformed('a bad index');
    stored.reset(end - start);
    readExactly(file, stored.bytes, stored.length, start);
    frameContent(stored, 0, stored.length, unpacked, content);
    if (content.length === 0 || content.bytes[content.start] !== kind) {
      throw new Malformed('a part of another kind');
    }
    return content.aim(content, content.start + 1, content.length - 1);
  } catch (error) {
    throw locate(error, file.path, start);
  }
}
