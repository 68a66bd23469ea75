// One RP2040 from reset to reset: rp2040js, plus its flash cache and writes, and cheap waiting.

import { RP2040, USBCDC } from 'rp2040js';
import { FlashCache } from './cache.js';
import { sprinter } from './sprint.js';

const FLASH_BYTES = 2 * 1024 * 1024;
const [FLASH_BASE, RAM_BASE] = [0x10000000, 0x20000000];
const [TIMER, WATCHDOG] = [0x40054, 0x40058];
const TIMERAWL = 0x28;

// The Pico's W25Q16JV takes 45 ms for a 4 kB sector, 400 ms at worst, and 0.4 ms for a page.
const [ERASE_NS_PER_BYTE, SLOW_ERASE_NS_PER_BYTE] = [45e6 / 4096, 400e6 / 4096];
const PROGRAM_NS_PER_BYTE = 0.4e6 / 256;

// The boot ROM's flash functions, by their table codes. Each is replaced by a breakpoint whose
// number is its place here. They erase, program and flush the cache; the rest have no work here.
const ROM_HOOKS = ['RE', 'RP', 'IF', 'EX', 'FC', 'CX'];
const [BKPT, BX_LR] = [0xbe00, 0x4770];
const FIRST_HOOK = 0xf0;

const SPRINTING = !process.env.PUMPPANEL_NO_SPRINT; // a test compares the two
const SPIN_CYCLES = 60; // timer reads closer together than this come from a busy wait in C
const SPIN_LIMIT_US = 1100; // MicroPython sleeps properly through anything longer

function hookFlashFunctions(rom) {
  const halfwords = new Uint16Array(rom.buffer);
  for (let at = halfwords[0x14 / 2] / 2; halfwords[at]; at += 2) {
    const hook = ROM_HOOKS.indexOf(String.fromCharCode(halfwords[at] & 0xff, halfwords[at] >> 8));
    if (hook >= 0) halfwords.set([BKPT | (FIRST_HOOK + hook), BX_LR], halfwords[at + 1] >> 1);
  }
}

export class Chip {
  /** `previous` is the chip before a watchdog reset, whose reason and scratch words survive. */
  constructor(rom, flash, previous) {
    const mcu = (this.mcu = new RP2040());
    const ignore = () => {};
    mcu.logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
    mcu.loadBootrom(rom);
    hookFlashFunctions(mcu.bootrom);
    mcu.flash.set(flash);
    mcu.core.PC = FLASH_BASE;
    mcu.onBreak = (code) => this.breakpoint(code);

    this.watchdog = mcu.peripherals[WATCHDOG];
    this.watchdog.onWatchdogTrigger = () => {
      this.resetDue = true;
      this.watchdog.alarm.enable = false; // or it would fire for ever at this instant
    };
    if (previous) {
      this.watchdog.reason = previous.watchdog.reason;
      this.watchdog.scratchData = previous.watchdog.scratchData;
    }
    this.resetDue = this.faulted = false;
    this.slowFlash = false;
    this.flashBusyUntilNs = 0;
    this.heldUntilNs = 0;
    this.onFlashChange = () => {};
    this.cache = new FlashCache();
    this.cache.attach(mcu.core);
    this.sprint = sprinter(mcu, this.cache, (us, cycles) => this.polled(us, cycles));
    this.watchTimer();

    this.usb = new USBCDC(mcu.usbCtrl);
    this.usbReady = false;
    this.usb.onDeviceConnected = () => (this.usbReady = true);
  }

  get flash() {
    return this.mcu.flash.subarray(0, FLASH_BYTES);
  }

  /** Run until the chip's own clock reads `endNs`, or the watchdog fires. */
  runUntil(endNs) {
    const { core, clock } = this.mcu;
    const cycleNs = 1e9 / this.mcu.clkSys;
    while (clock.nanos < endNs && !this.resetDue) {
      const wakeNs = core.waiting ? Infinity : this.pausedUntilNs(clock.nanos);
      const clearNs = Math.min(endNs, clock.nextAlarm?.nanos ?? Infinity) - clock.nanos;
      if (wakeNs) {
        clock.tick(Math.max(Math.min(clearNs, wakeNs - clock.nanos), 1));
      } else {
        const unhindered = SPRINTING && !core.interruptsUpdated;
        const cycles = unhindered ? this.sprint(Math.ceil(clearNs / cycleNs)) : 0;
        clock.tick((cycles || this.executeInstruction()) * cycleNs);
      }
    }
  }

  executeInstruction() {
    const { core } = this.mcu;
    const cycles = core.executeInstruction();
    const stalled = this.cache.drain();
    core.cycles += stalled;
    return cycles + stalled;
  }

  /** When the processor may go on, or 0 if it may now. A hold lets interrupt handlers run. */
  pausedUntilNs(nowNs) {
    if (this.faulted) return Infinity;
    if (nowNs < this.flashBusyUntilNs) return this.flashBusyUntilNs;
    if (nowNs >= this.heldUntilNs) return 0;
    const { core } = this.mcu;
    if (core.interruptsUpdated) core.checkForInterrupts();
    return core.IPSR || core.PM ? 0 : this.heldUntilNs;
  }

  hold(ns) {
    this.heldUntilNs = Math.max(this.heldUntilNs, this.mcu.clock.nanos + ns);
  }

  breakpoint(code) {
    const { mcu } = this;
    const hook = ROM_HOOKS[code - FIRST_HOOK];
    if (!hook) {
      this.faulted = true; // with no debugger this is a HardFault: only the watchdog ends it
    } else if (hook === 'RE') {
      const [offset, size] = mcu.core.registers;
      mcu.flash.fill(0xff, offset, offset + size);
      this.flashChanged(offset, size, this.slowFlash ? SLOW_ERASE_NS_PER_BYTE : ERASE_NS_PER_BYTE);
    } else if (hook === 'RP') {
      const [offset, source, size] = mcu.core.registers;
      for (let i = 0; i < size; i++) mcu.flash[offset + i] &= mcu.readUint8(source + i);
      this.flashChanged(offset, size, PROGRAM_NS_PER_BYTE);
    } else if (hook === 'FC') {
      this.cache.flush();
    }
  }

  flashChanged(offset, size, nsPerByte) {
    this.flashBusyUntilNs = this.mcu.clock.nanos + size * nsPerByte;
    this.onFlashChange(offset, size);
  }

  /** Free bytes, counted in the collector's own table without running it; 0 before it starts. */
  get heapFree() {
    const { sram } = this.mcu;
    const words = new Uint32Array(sram.buffer);
    // mp_state_mem_area_t: table, table bytes, finaliser table, pool start, pool end. A byte of
    // the table has two bits for each of four 16-byte blocks.
    const at = words.findIndex(
      (table, i) =>
        table >>> 20 === RAM_BASE >>> 20 &&
        words[i + 1] > 1000 &&
        words[i + 4] - words[i + 3] === words[i + 1] * 64,
    );
    if (at < 0) return 0;
    let free = 0;
    for (const byte of sram.subarray(words[at] - RAM_BASE).subarray(0, words[at + 1])) {
      for (let shift = 0; shift < 8; shift += 2) free += (byte >> shift) & 3 ? 0 : 16;
    }
    return free;
  }

  watchTimer() {
    const { core, peripherals } = this.mcu;
    const timer = peripherals[TIMER];
    const read = timer.readUint32.bind(timer);
    this.polledCycles = this.laps = 0;
    timer.readUint32 = (offset) => {
      const value = read(offset);
      if (offset === TIMERAWL) this.polled(value, core.cycles);
      return value;
    };
  }

  // `sleep_us` spins on the timer with its deadline in a register. Emulating that loop would take
  // most of the host's time, so idle to just short of the deadline. Says whether it does.
  polled(us, cycles) {
    this.laps = cycles - this.polledCycles < SPIN_CYCLES ? this.laps + 1 : 0;
    this.polledCycles = cycles;
    if (this.laps !== 4 || this.mcu.i2c.some((i2c) => i2c.busy)) return false;
    const { core, clkSys } = this.mcu;
    let aheadUs = Infinity;
    for (let i = 0; i < 8; i++) aheadUs = Math.min(aheadUs, (core.registers[i] - us - 1) >>> 0);
    if (aheadUs <= 2 || aheadUs >= SPIN_LIMIT_US) return false;
    this.hold((cycles - core.cycles) * (1e9 / clkSys) + (aheadUs - 1) * 1000);
    return true;
  }
}
