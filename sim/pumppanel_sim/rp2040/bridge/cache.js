// The cache through which the RP2040 reads its flash: 16 kB, two ways, lines of 8 bytes.
// RP2040 datasheet, section 2.6.3.

const SETS = 1024;
// A quad read at half the system clock: 12 clocks of address and waiting, and 16 of data.
const MISS_CYCLES = 56;

export class FlashCache {
  constructor() {
    this.lines = new Int32Array(2 * SETS); // of each set, the one used last and then the other
    this.stalled = 0;
  }

  flush() {
    this.lines.fill(0);
  }

  /** Note an access, and return the cycles for which it stalls the processor. */
  touch(address) {
    if (address >> 24 !== 0x10) return 0;
    const { lines } = this;
    const line = address >> 3;
    const at = (line & (SETS - 1)) << 1;
    if (lines[at] === line) return 0;
    const stall = lines[at + 1] === line ? 0 : MISS_CYCLES;
    lines[at + 1] = lines[at];
    lines[at] = line;
    return stall;
  }

  /** The cycles that misses have cost rp2040js since the last call. */
  drain() {
    const { stalled } = this;
    this.stalled = 0;
    return stalled;
  }

  /** Put the cache between rp2040js's processor and its bus. */
  attach(core) {
    for (const name of ['readUint8', 'readUint16', 'readUint32']) {
      const read = core[name].bind(core);
      core[name] = (address) => {
        this.stalled += this.touch(address);
        return read(address);
      };
    }
  }
}
