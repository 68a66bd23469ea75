// The chip with the panel's wiring around it, stepped one frame at a time.

import { GPIOPinState } from 'rp2040js';
import { Chip } from './chip.js';
import { Display } from './display.js';
import { Modules } from './modules.js';
import { Uart } from './uart.js';

// These follow pumppanel_sim.board.protocol, but for the last two actions: see ../board.py.
const [CTRL_C, STALL, HANG, MEASURE_HEAP, TYPE, MEASURE_HOLD] = [1, 3, 4, 5, 128, 129];
const [DISPLAY_MISSING, DISPLAY_HUNG, ECHO, SLOW_FLASH] = [1, 2, 4, 16];
const [RESET, WATCHDOG, STOPPED, FLASH, STARTING] = [1, 2, 4, 8, 16];

const [FRAME_US, ADC_SAMPLES] = [20000, 8];
const WATCHDOG_TIMED_OUT = 1;
const PULSE_NS = 50e3;

export class Board {
  /** `wiring` is a description from pumppanel_sim.wiring.loom. `fram` is an open file. */
  constructor(wiring, rom, flash, fram, onFlashChange) {
    Object.assign(this, { wiring, rom, onFlashChange });
    this.keys = [];
    this.adcReads = [0, 0, 0, 0];
    this.modules = new Modules(this, fram);
    this.pulsePins = [wiring.flowmeter, wiring.tach, wiring.bypass];
    this.busPins = Object.values(wiring.modules).flatMap(([, ...pins]) => pins);
    this.frameStartNs = 0; // on the chip's clock, which a reset puts back to zero
    this.boot(flash);
  }

  get nowNs() {
    return this.chip.mcu.clock.nanos - this.frameStartNs;
  }

  boot(flash) {
    const chip = (this.chip = new Chip(this.rom, flash, this.chip));
    chip.onFlashChange = (offset, size) => {
      this.reply.events |= FLASH;
      this.onFlashChange(offset, chip.flash.subarray(offset, offset + size));
    };
    chip.usb.onSerialData = (bytes) => this.print(Buffer.from(bytes).toString('latin1'));
    this.consoleTail = '';
    this.stopped = false;
    for (const pin of chip.mcu.gpio) pin.addListener(() => this.settle(pin));
    for (const pin of this.pulsePins) this.setInput(pin, true);
    this.wireAdc(chip.mcu.adc);
    this.wireOutputs(chip.mcu.gpio);
    this.wireBus(chip.mcu);
    const { display } = this.wiring.modules;
    this.display = display && new Display(chip.mcu, display, (b) => this.reply.display.push(b));
    this.modules.attach(chip.mcu);
  }

  print(text) {
    this.reply.console += text;
    const recent = this.consoleTail + text;
    const [prompt, reboot] = [recent.lastIndexOf('>>> '), recent.lastIndexOf('soft reboot')];
    if (prompt !== reboot) this.stopped = prompt > reboot;
    this.consoleTail = recent.slice(-16);
  }

  wireAdc(adc) {
    const convert = adc.onADCRead;
    const samples = ADC_SAMPLES;
    adc.onADCRead = (channel) => {
      if (channel < this.adcReads.length) {
        const sample = this.adcReads[channel]++ % samples;
        adc.channelValues[channel] = this.request.adc[channel * samples + sample];
      }
      convert(channel);
    };
  }

  wireOutputs(gpio) {
    this.high = { pwm: false, enable: false };
    const pins = { pwm: this.wiring.injector_pwm, enable: this.wiring.injector_enable };
    for (const [name, pin] of Object.entries(pins)) {
      gpio[pin]?.addListener((state) => {
        this.integrateDrive();
        this.high[name] = state === GPIOPinState.High;
      });
    }
  }

  integrateDrive() {
    const share = (this.nowNs - this.integratedNs) / (FRAME_US * 1000);
    this.integratedNs = this.nowNs;
    if (this.high.pwm) this.reply.pwm += share;
    if (this.high.pwm && this.high.enable) this.reply.duty += share;
  }

  wireBus(mcu) {
    this.drivingSinceNs = Infinity;
    this.sentAtNs = this.longestHoldNs = 0;
    const on = this.wiring.driver_on ? GPIOPinState.High : GPIOPinState.Low;
    mcu.gpio[this.wiring.driver_enable]?.addListener((state) => {
      if (state !== on && this.sentAtNs > this.drivingSinceNs) {
        this.longestHoldNs = Math.max(this.longestHoldNs, mcu.clock.nanos - this.sentAtNs);
      }
      this.drivingSinceNs = state === on ? mcu.clock.nanos : Infinity;
    });
    this.uart = new Uart(mcu, ((this.wiring.bus_tx + 4) >> 3) & 1, (byte) => {
      if (this.drivingSinceNs > mcu.clock.nanos - this.uart.characterNs) return;
      this.sentAtNs = mcu.clock.nanos;
      this.reply.sent.push([Math.floor(this.nowNs / 1000), byte]);
      if (this.request.conditions & ECHO) this.uart.receive(byte);
    });
  }

  setInput(pin, level) {
    const gpio = this.chip.mcu.gpio[pin];
    if (gpio && gpio.rawInputValue !== level) gpio.setInputValue(level);
  }

  /** An input reads its own pull-up unless a contact holds it; an output reads itself. */
  settle({ index, value, pullupEnabled, outputEnable }) {
    if (this.pulsePins.includes(index) || this.busPins.includes(index)) return;
    const { grounded, raised } = this.request;
    const high = !!((raised >> index) & 1) || (pullupEnabled && !((grounded >> index) & 1));
    this.setInput(index, outputEnable ? value === GPIOPinState.High : high);
  }

  /** [time in ns, what happens then], in order. */
  timeline({ action, flow, tach, bypass, received }) {
    const events = [];
    for (const [index, edgesUs] of [flow, tach, bypass].entries()) {
      const pin = this.pulsePins[index];
      let lastNs = 0;
      for (const ns of edgesUs.map((us) => us * 1000)) {
        events.push([Math.max(lastNs, ns - PULSE_NS), () => this.setInput(pin, false)]);
        events.push([(lastNs = ns), () => this.setInput(pin, true)]);
      }
    }
    for (const [us, byte] of action === TYPE ? [] : received) {
      // The transceiver's receiver is off while it drives.
      const hear = () => this.drivingSinceNs === Infinity && this.uart.receive(byte);
      events.push([us * 1000, hear]);
    }
    for (let us = 0; us <= FRAME_US; us += 1000) {
      events.push([us * 1000, () => this.type()]); // a USB host offers data every millisecond
    }
    return events.sort((a, b) => a[0] - b[0]);
  }

  type() {
    const { usb, usbReady } = this.chip;
    if (!usbReady) return;
    while (this.keys.length && !usb.txFIFO.full) usb.sendSerialByte(this.keys.shift());
  }

  act({ action, argument, received }) {
    if (action === CTRL_C) this.keys.push(3);
    else if (action === TYPE) this.keys.push(...received.map(([, byte]) => byte));
    else if (action === STALL) this.chip.hold(argument * 1e6);
    else if (action === HANG) this.chip.hold(Infinity);
    else if (action === MEASURE_HEAP) this.reply.heapFree = this.chip.heapFree;
    else if (action === MEASURE_HOLD) this.reply.heapFree = Math.ceil(this.longestHoldNs / 1000);
  }

  runTo(ns) {
    this.chip.runUntil(this.frameStartNs + ns);
    while (this.chip.resetDue) {
      this.reply.events |= RESET | (this.chip.watchdog.reason & WATCHDOG_TIMED_OUT ? WATCHDOG : 0);
      this.integrateDrive();
      this.frameStartNs = -this.nowNs;
      this.boot(this.chip.flash);
      this.chip.runUntil(this.frameStartNs + ns);
    }
  }

  step(request) {
    this.request = request;
    this.reply = { duty: 0, pwm: 0, events: 0, heapFree: 0, sent: [], display: [], console: '' };
    this.integratedNs = this.nowNs;
    if (this.chip.flashBusyUntilNs > this.frameStartNs) this.reply.events |= FLASH;
    for (const pin of this.chip.mcu.gpio) this.settle(pin);
    if (this.display) {
      this.display.missing = !!(request.conditions & DISPLAY_MISSING);
      this.display.hung = !!(request.conditions & DISPLAY_HUNG);
      this.display.settle();
    }
    this.modules.settle();
    this.chip.slowFlash = !!(request.conditions & SLOW_FLASH);
    this.act(request);
    for (const [ns, happen] of this.timeline(request)) {
      this.runTo(ns);
      happen();
    }
    this.integrateDrive();
    this.frameStartNs += FRAME_US * 1000;
    if (this.stopped) this.reply.events |= STOPPED;
    else if (!this.chip.watchdog.enable) this.reply.events |= STARTING;
    const at = (state) =>
      this.chip.mcu.gpio.reduce((bits, pin) => bits | ((pin.value === state) << pin.index), 0);
    const levels = at(GPIOPinState.High);
    const { nominalBaud: baud, parity } = this.uart;
    return { ...this.reply, levels, driven: levels | at(GPIOPinState.Low), baud, parity };
  }
}
