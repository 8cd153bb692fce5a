/** Messages and their bytes, headers included, as seen from the server. */
export class Traffic {
  inMessages = 0;
  inBytes = 0;
  outMessages = 0;
  outBytes = 0;
  /** How often a publisher was made to wait. */
  stalls = 0;

  add(other: Traffic): this {
    this.inMessages += other.inMessages;
    this.inBytes += other.inBytes;
    this.outMessages += other.outMessages;
    this.outBytes += other.outBytes;
    this.stalls += other.stalls;
    return this;
  }
}
