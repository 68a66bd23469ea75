// Runs ordinary Thumb instructions several times faster than rp2040js, at the same cycle counts.
//
// It writes only registers, RAM and the divider, so nothing else can change while it runs. It also
// reads the flash, the time and the SIO. It stops before anything else (another peripheral, an
// exception return, a rare instruction), and rp2040js takes that step. It is one function, so that
// the flags stay in the host's registers.
// Encodings: ARMv6-M Architecture Reference Manual, section A5.2.

const FLASH_PAGE = 0x10, RAM_BASE = 0x20000000, SIO = 0xd0000000 | 0, DIVIDER = SIO + 0x60;
const TIMERAWH = 0x40054024, TIMERAWL = 0x40054028;
const SP = 13, LR = 14, PC = 15;
const STR = 0, STRH = 1, STRB = 2, LDRSB = 3, LDR = 4, LDRH = 5, LDRB = 6, ADD = 8, DONE = 9;
const ALIGNMENT = Uint8Array.of(3, 1, 0, 0, 3, 1, 0, 1);

const countBits = (bits) => (bits ? (bits & 1) + countBits(bits >> 1) : 0);
const BIT_COUNTS = Uint8Array.from({ length: 512 }, (_, bits) => countBits(bits));

// For each condition, bit NZCV says whether it holds with those flags.
const CONDITIONS = Uint16Array.of(
  ...[0xf0f0, 0xcccc, 0xff00, 0xaaaa, 0x0c0c, 0xaa55, 0x0a05].flatMap((bits) => [bits, ~bits]),
);

/**
 * Returns `sprint(budget)`, which runs until it has used that many cycles and gives the count.
 * `polled(us, cycles)` hears of each look at the time, and says whether the processor must pause.
 */
export function sprinter(mcu, cache, polled) {
  const { core, sram, sio, clock } = mcu;
  const memory = {
    registers: new Int32Array(core.registers.buffer),
    ram16: new Uint16Array(sram.buffer),
    ram32: new Int32Array(sram.buffer),
    flash16: mcu.flash16,
    flash32: new Int32Array(mcu.flash.buffer),
    rom16: new Uint16Array(mcu.bootrom.buffer),
  };

  return function sprint(budget) {
    const { registers: r, ram16, ram32, flash16, flash32, rom16 } = memory;
    const ramBytes = sram.length;
    if (core.N && core.Z) return 0; // no result has both
    let result = core.N ? -1 : core.Z ? 0 : 1; // stands for N and Z
    let carry = core.C ? 1 : 0, overflow = core.V ? 1 : 0;
    let pc = r[PC] & ~1, cycles = 0, line = 0;
    running: while (cycles < budget) {
      const code = pc >> 24 === FLASH_PAGE ? flash16 : pc >> 24 === RAM_BASE >> 24 ? ram16 : rom16;
      const place = (code === rom16 ? pc >>> 0 : pc & 0xffffff) >>> 1;
      if (place + 1 >= code.length) break;
      const op = code[place], d = op & 7, n = (op >> 3) & 7, high = (op >> 8) & 7;
      // An addition, a load or a store is finished below: of `a` and `b` to `t`, or at `a`.
      let next = pc + 2, cost = 1, kind = DONE, t = d, a = 0, b = 0, carryIn = 0;
      switch (op >> 11) {
        case 0: case 1: case 2: { // LSLS, LSRS and ASRS by five bits
          const by = (op >> 6) & 31, value = r[n];
          if (op >> 11 && !by) break running;
          if (by) carry = (value >> (op >> 11 ? by - 1 : 32 - by)) & 1;
          r[d] = result = op >> 11 === 0 ? value << by : op >> 11 === 1 ? (value >>> by) | 0 : value >> by;
          break;
        }
        case 3: // ADDS and SUBS, of a register or three bits
          kind = ADD; a = r[n]; carryIn = (op >> 9) & 1;
          b = (op & 0x400 ? (op >> 6) & 7 : r[(op >> 6) & 7]) ^ -carryIn;
          break;
        case 4: r[high] = result = op & 0xff; break;
        case 5: kind = ADD; t = -1; a = r[high]; b = ~(op & 0xff); carryIn = 1; break;
        case 6: kind = ADD; t = high; a = r[high]; b = op & 0xff; break;
        case 7: kind = ADD; t = high; a = r[high]; b = ~(op & 0xff); carryIn = 1; break;
        case 8:
          if (high < 4) { // data processing
            const operation = (op >> 6) & 15;
            a = r[d]; b = r[n];
            switch (operation) {
              case 0: r[d] = result = a & b; break;
              case 1: r[d] = result = a ^ b; break;
              case 2: case 3: case 4:
                if (b <= 0 || b >= 32) break running;
                carry = (a >> (operation === 2 ? 32 - b : b - 1)) & 1;
                r[d] = result = operation === 2 ? a << b : operation === 3 ? (a >>> b) | 0 : a >> b;
                break;
              case 5: kind = ADD; carryIn = carry; break;
              case 6: kind = ADD; b = ~b; carryIn = carry; break;
              case 8: result = a & b; break;
              case 9: kind = ADD; a = 0; b = ~b; carryIn = 1; break;
              case 10: kind = ADD; t = -1; b = ~b; carryIn = 1; break;
              case 12: r[d] = result = a | b; break;
              case 13: r[d] = result = Math.imul(a, b); break;
              case 14: r[d] = result = a & ~b; break;
              case 15: r[d] = result = ~b; break;
              default: break running;
            }
          } else { // ADD, CMP, MOV, BX and BLX of any register
            const to = d | ((op >> 4) & 8), from = (op >> 3) & 15, value = r[from];
            if (from === PC || (high !== 7 && to === SP)) break running;
            if (high === 7 || (high === 6 && to === PC)) {
              if (value < 0) break running;
              if (high === 7 && op & 0x80) r[LR] = next | 1;
              next = value & ~1;
              cost = 2;
            }
            else if (to === PC) break running;
            else if (high === 5) { kind = ADD; t = -1; a = r[to]; b = ~value; carryIn = 1; }
            else r[to] = high === 4 ? r[to] + value : value;
          }
          break;
        case 9: kind = LDR; t = high; a = (((pc + 4) & ~3) + 4 * (op & 0xff)) | 0; break;
        case 10: case 11: kind = (op >> 9) & 7; a = (r[n] + r[(op >> 6) & 7]) | 0; break;
        case 12: case 13: kind = op & 0x800 ? LDR : STR; a = (r[n] + ((op >> 4) & 124)) | 0; break;
        case 14: case 15: kind = op & 0x800 ? LDRB : STRB; a = (r[n] + ((op >> 6) & 31)) | 0; break;
        case 16: case 17: kind = op & 0x800 ? LDRH : STRH; a = (r[n] + ((op >> 5) & 62)) | 0; break;
        case 18: case 19: kind = op & 0x800 ? LDR : STR; t = high; a = (r[SP] + 4 * (op & 0xff)) | 0; break;
        case 21: r[high] = r[SP] + 4 * (op & 0xff); break;
        case 22: case 23: case 24: case 25: {
          const stack = op >> 11 < 24, load = op & 0x800, unused = op & 0x40 ? 24 : 16;
          if (stack && high >> 1 !== 2) { // ADD and SUB of SP, and the extensions
            if (load || high & 5) break running;
            if (high === 0) r[SP] += op & 0x80 ? -4 * (op & 0x7f) : 4 * (op & 0x7f);
            else r[d] = op & 0x80 ? (r[n] << unused) >>> unused : (r[n] << unused) >> unused;
            break;
          }
          // PUSH, POP, STM and LDM
          const size = 4 * BIT_COUNTS[op & (stack ? 0x1ff : 0xff)];
          const first = !stack ? r[high] : load ? r[SP] : r[SP] - size;
          if (first & 3 || first < RAM_BASE || first - RAM_BASE + size > ramBytes) break running;
          let at = (first - RAM_BASE) >> 2;
          if (stack && op & 0x100) {
            const last = at + (size >> 2) - 1;
            if (!load) ram32[last] = r[LR];
            else if (ram32[last] < 0) break running;
            else { next = ram32[last] & ~1; cost += 2; }
          }
          for (let list = op & 0xff; list; list &= list - 1, cost++) {
            const each = 31 - Math.clz32(list & -list);
            if (load) r[each] = ram32[at++];
            else ram32[at++] = r[each];
          }
          if (stack) r[SP] = load ? first + size : first;
          else if (!((op >> high) & 1)) r[high] = first + size;
          break;
        }
        case 26: case 27: { // B with a condition
          if ((op & 0xe00) === 0xe00) break running;
          const flags = (result < 0 ? 8 : result ? 0 : 4) | (carry << 1) | overflow;
          if ((CONDITIONS[(op >> 8) & 15] >> flags) & 1) { next += 2 + ((op << 24) >> 23); cost = 2; }
          break;
        }
        case 28: next += 2 + ((op << 21) >> 20); cost = 2; break;
        case 30: // BL, within the 4 MB for which both J bits are set
          if (code[place + 1] >> 11 !== 31) break running;
          r[LR] = (pc + 4) | 1;
          next += 2 + ((op << 21) >> 9) + 2 * (code[place + 1] & 0x7ff);
          cost = 3;
          a = pc + 2;
          break;
        default: break running;
      }
      let read = op >> 11 === 30; // from the flash at `a`, if that is where it lies
      if (kind === ADD) {
        result = (a + b + carryIn) | 0;
        carry = ((a & b) | ((a | b) & ~result)) >>> 31;
        overflow = ((a ^ result) & (b ^ result)) >>> 31;
        if (t >= 0) r[t] = result;
      } else if (kind !== DONE) {
        const at = a & 0xffffff, ram = a >> 24 === RAM_BASE >> 24 && at + 4 <= ramBytes;
        if (a & ALIGNMENT[kind]) break;
        cost = 2;
        if (kind >= LDRSB && (ram || a >> 24 === FLASH_PAGE)) {
          const word = (ram ? ram32[at >> 2] : flash32[at >> 2]) >> ((at & 3) << 3);
          r[t] = kind === LDR ? word : kind === LDRB ? word & 0xff : kind === LDRH ? word & 0xffff
            : kind === LDRSB ? (word << 24) >> 24 : (word << 16) >> 16;
          read = !ram;
        } else if (ram) {
          if (kind === STR) ram32[at >> 2] = r[t];
          else if (kind === STRH) ram16[at >> 1] = r[t];
          else sram[at] = r[t];
        } else if (kind === LDR && (a === TIMERAWL || a === TIMERAWH)) {
          const us = (clock.nanos + cycles * (1e9 / mcu.clkSys)) / 1000;
          if (a === TIMERAWL && polled(us >>> 0, core.cycles + cycles)) budget = 0;
          r[t] = a === TIMERAWL ? us : us / 2 ** 32;
          cost = 4;
        } else if (kind === LDR ? (a & ~0xfff) === SIO : kind === STR && (a & ~31) === DIVIDER) {
          if (kind === LDR) r[t] = sio.readUint32(at);
          else sio.writeUint32(at, r[t] >>> 0);
          cost = 1;
        } else break;
      }
      if (pc >> 3 !== line) { // only now, since rp2040js fetches whatever is left to it
        line = pc >> 3;
        cost += cache.touch(pc);
      }
      if (read) {
        line = 0;
        cost += cache.touch(a);
      }
      pc = next | 0;
      cycles += cost;
    }
    r[PC] = pc;
    core.N = result < 0;
    core.Z = result === 0;
    core.C = carry === 1;
    core.V = overflow === 1;
    core.cycles += cycles;
    return cycles;
  };
}
