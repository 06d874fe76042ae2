// scan --long: every version in memory, then the live keys on disk that memory does not shadow.

import { fromKeyText, type KeyRange } from '../engine/basics.js';
import { type Entry, PAST_ALL_KEYS, type RangeTombstone, type Snapshot } from '../engine/index.js';
import { rangeTombstonesWithin, storedParts, versionsInMemory } from '../engine/inspect.js';
import { type Codec, preview } from '../text/codec.js';
import { bytesField, expiryField } from '../text/json.js';
import type { Context } from '../command-kit/command.js';

interface ListingFlags {
  limit?: number;
  reverse?: boolean;
  keys?: boolean;
}

type Section = 'memtable' | 'persisted';

export function showSpan(codec: Codec, { start, end }: RangeTombstone): string {
  const last = end === PAST_ALL_KEYS ? '(end)' : codec.show(fromKeyText(end));
  return `${start === '' ? '(start)' : codec.show(fromKeyText(start))} .. ${last}`;
}

export function spanFields(codec: Codec, { start, end }: RangeTombstone): object {
  const endField =
    end === PAST_ALL_KEYS ? { end: null } : bytesField('end', fromKeyText(end), codec);
  return { ...bytesField('start', fromKeyText(start), codec), ...endField };
}

export async function listInDetail(
  context: Context,
  range: KeyRange,
  flags: ListingFlags,
): Promise<void> {
  const snapshot = context.session.engine.snapshot();
  try {
    await new LongListing(context, snapshot, range, flags).print();
  } finally {
    snapshot.close();
  }
}

class LongListing {
  private readonly codec: Codec;
  private readonly counts = { memtable: 0, persisted: 0, tombstones: 0 };

  constructor(
    private readonly context: Context,
    private readonly snapshot: Snapshot,
    private readonly range: KeyRange,
    private readonly flags: ListingFlags,
  ) {
    this.codec = context.codec();
  }

  async print(): Promise<void> {
    const { snapshot, range, counts } = this;
    const { out } = this.context;
    const { memory, disk, persistedEndSeqno } = storedParts(snapshot);
    const { reverse = false } = this.flags;
    const pacer = this.context.pacer();

    this.title('=== Active Memtable ===');
    for (const entry of versionsInMemory(snapshot, range, reverse)) {
      if (this.isFull) break;
      this.printEntry('memtable', entry);
      if (pacer.isDue()) await pacer.pause();
    }
    this.printSpans('memtable', memory.rangeTombstones);
    this.title('');
    this.title('=== Persisted (on disk) ===');
    const scanner = snapshot.scan(range, reverse);
    try {
      while (!this.isFull && scanner.next()) {
        if (scanner.entry.seqno < persistedEndSeqno) this.printEntry('persisted', scanner.entry);
        if (pacer.isDue()) await pacer.pause();
      }
    } finally {
      scanner.close();
    }
    this.printSpans('persisted', disk.rangeTombstones);

    const { memtable, persisted, tombstones } = counts;
    out.heading('');
    out.heading(
      `(${memtable + persisted} total items, ${memtable} in memtable, ${persisted} persisted, ${tombstones} tombstones)`,
    );
    const { tombstones: strong, weakTombstones: weak } = disk;
    if (strong + weak > 0) {
      out.heading(`Tree statistics: ${strong} tombstones, ${weak} weak tombstones (approximate)`);
    }
  }

  private get isFull(): boolean {
    return this.counts.memtable + this.counts.persisted >= (this.flags.limit ?? Infinity);
  }

  private title(text: string): void {
    const { out } = this.context;
    if (!out.isJson) out.sink.line(out.style.strong(text));
  }

  private printEntry(section: Section, entry: Entry): void {
    const { codec, counts } = this;
    const { out } = this.context;
    const { key, seqno, type } = entry;
    counts[section]++;
    if (entry.isTombstone()) counts.tombstones++;
    const stored = this.flags.keys ? undefined : this.snapshot.valueIn(entry);
    const value = entry.isTombstone() ? undefined : stored;
    const expiry = expiryField(entry.expiresAtMs());
    if (out.isJson) {
      const fields = {
        ...bytesField('key', key, codec),
        ...(value && bytesField('value', value, codec)),
      };
      return out.data('', { ...fields, len: stored?.length, seqno, type, ...expiry, section });
    }
    const shown = value && (section === 'memtable' ? preview(codec, value) : codec.show(value));
    const facts = [
      ...(stored ? [`len=${stored.length}`] : []),
      `seqno=${seqno}`,
      `type=${type}`,
      ...(expiry.expires_at ? [`expires=${expiry.expires_at}`] : []),
    ];
    const pair = out.style.key(codec.show(key)) + (shown === undefined ? '' : ` = ${shown}`);
    out.sink.line(`${pair} ${out.style.faint(`[${facts.join(', ')}]`)}`);
  }

  private printSpans(section: Section, spans: readonly RangeTombstone[]): void {
    const { out } = this.context;
    for (const span of rangeTombstonesWithin(spans, this.range)) {
      if (this.isFull) return;
      this.counts[section]++;
      this.counts.tombstones++;
      const facts = out.style.faint(`[seqno=${span.seqno}, type=RangeTombstone]`);
      out.data(`${out.style.key(showSpan(this.codec, span))} ${facts}`, {
        ...spanFields(this.codec, span),
        seqno: span.seqno,
        type: 'RangeTombstone',
        section,
      });
    }
  }
}
