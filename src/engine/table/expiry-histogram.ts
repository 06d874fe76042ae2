const BUCKETS_PER_DOUBLING = 4;

/** How many bytes expire when. Buckets widen with their distance from now. */
export class ExpiryHistogram {
  private readonly bytes: number[] = [];
  private readonly lastMs: number[] = [];

  constructor(private readonly nowMs: number) {}

  add(expiresAtMs: number, bytes: number): void {
    const distanceMs = Math.max(1, expiresAtMs - this.nowMs);
    const bucket = Math.floor(Math.log2(distanceMs) * BUCKETS_PER_DOUBLING);
    this.bytes[bucket] = (this.bytes[bucket] ?? 0) + bytes;
    this.lastMs[bucket] = Math.max(this.lastMs[bucket] ?? 1, expiresAtMs);
  }

  /** A time by which at least so many bytes have expired, or 0 if they never will. */
  timeFor(wantedBytes: number): number {
    let expiredBytes = 0;
    const bucket = this.bytes.findIndex((bytes) => bytes && (expiredBytes += bytes) >= wantedBytes);
    return bucket < 0 ? 0 : this.lastMs[bucket];
  }
}
