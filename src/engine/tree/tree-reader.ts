import { closed } from '../base/errors.js';
import type { KeyRange } from '../base/key-range.js';
import { Writer } from '../commit/writer.js';
import type { Counters } from '../manifest/manifest.js';
import { retune, type Tuning } from '../manifest/tuning.js';
import type { OpenFolder } from '../open/open-folder.js';
import type { Settings } from '../open/settings.js';
import { approximateBytes } from '../read/range-split.js';
import { Reader } from '../read/reader.js';
import type { Scanner } from '../read/scanner.js';
import { Snapshot } from '../read/snapshot.js';
import type { View } from '../read/view.js';
import { Sharing } from '../sharing/sharing.js';
import { adopt, readBesideWriter } from '../state/adoption.js';
import { TreeState } from '../state/tree-state.js';
import type { ReadCounters } from '../table/table-index.js';

/** The half of the Engine that reads: an open tree as it is now, and what can be asked about it. */
export abstract class TreeReader extends Reader {
  /** For the engine's own folders. Lint keeps the layers above from it, and from `writer` and `view`. */
  readonly state: TreeState;
  protected readonly writing: Writer | undefined;
  protected readonly sharing: Sharing | undefined;
  protected isClosed = false;

  protected constructor(opened: OpenFolder, settings: Settings) {
    super();
    const { lock } = opened;
    const state = (this.state = new TreeState(opened, settings));
    this.sharing =
      settings.shared && lock?.sharing ? new Sharing(state, lock, lock.sharing) : undefined;
    this.writing = this.sharing?.writer ?? (lock && new Writer(state));
  }

  get tuning(): Tuning {
    return this.state.manifest.tuning;
  }

  /** Whether the open asked for stored options that are not in force, as a read-only one may. */
  get hasPendingTuning(): boolean {
    return retune(this.tuning, this.state.settings.tuning) !== this.tuning;
  }

  get folder(): string {
    return this.state.layout.folder;
  }

  /** How this process uses the tree. */
  get settings(): Readonly<Settings> {
    return this.state.settings;
  }

  /** The writes of this process that are in no table, and not on their way into one. */
  get unflushedWrites(): number {
    if (!this.isClosed) this.sharing?.catchUp();
    return this.state.active?.count ?? 0;
  }

  /** Totals since the open: what other processes wrote, and what of ours they took over unflushed. */
  sharedWrites(): { foreign: number; handedOver: number } {
    this.view();
    const { foreignWrites = 0, handedOverWrites = 0 } = this.sharing?.follower ?? {};
    return { foreign: foreignWrites, handedOver: handedOverWrites };
  }

  /** What the tree has done since it was made, and what this process has read. */
  counters(): { tree: Counters; reads: ReadCounters } {
    return { tree: this.state.counters(), reads: this.state.reads.tables.counters };
  }

  /** About how many bytes of tables hold a range's keys. */
  approximateBytes(range: KeyRange): number {
    return approximateBytes(this.view(), range);
  }

  view(): View {
    this.checkOpen();
    this.sharing?.catchUp();
    this.writing?.scheduler.poll();
    return this.state.view();
  }

  protected override lastView(): View {
    return this.state.view();
  }

  endSeqno(): number {
    return this.state.nextSeqno;
  }

  frozenMs(): undefined {
    return undefined;
  }

  nowMs(): number {
    return this.state.settings.clock();
  }

  /** When a key that is written now with this time to live expires. */
  expiryAfter(ttlMs: number | undefined): number | undefined {
    return ttlMs === undefined ? undefined : Math.max(0, Math.ceil(this.nowMs() + ttlMs));
  }

  override scan(range?: KeyRange, reverse?: boolean): Scanner {
    if (!this.isClosed) this.writing?.idleWork.reviewScans();
    return super.scan(range, reverse);
  }

  snapshot(): Snapshot {
    return new Snapshot(this.view(), this.endSeqno(), this.nowMs());
  }

  /** Brings a read-only tree up to date. Any other is so already. */
  refresh(): void {
    this.checkOpen();
    if (this.writing) return;
    adopt(this.state, readBesideWriter(this.state));
    this.state.sweep();
  }

  checkOpen(): void {
    if (this.isClosed) throw closed('tree');
  }
}
