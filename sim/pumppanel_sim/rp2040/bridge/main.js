// node main.js ROM FLASH FRAM WIRING: answers the messages of pumppanel_sim.board.protocol.
// Writes go through to the files FLASH and FRAM, so killing this process is a power cut.

import { openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { Board } from './board.js';

function read(size) {
  const bytes = Buffer.alloc(size);
  for (let got = 0; got < size; ) {
    const count = readSync(0, bytes, got, size - got);
    if (!count) process.exit(0);
    got += count;
  }
  return bytes;
}

function readWords(count) {
  const bytes = read(2 * count);
  return Array.from({ length: count }, (_, i) => bytes.readUInt16LE(2 * i));
}

function readRequest() {
  const head = read(22);
  const [adc, converters, [bypassed]] = [32, 16, 1].map(readWords);
  const counts = [head.readUInt16LE(2), bypassed, head.readUInt16LE(4), head.readUInt16LE(6)];
  const [flow, bypass, tach, times] = counts.map(readWords);
  const bytes = read(times.length);
  return {
    action: head[0],
    conditions: head[1] | (head.readUInt16LE(20) << 8),
    grounded: head.readUInt32LE(8),
    argument: head.readUInt32LE(12),
    raised: head.readUInt32LE(16),
    adc,
    converters,
    flow,
    tach,
    bypass,
    received: times.map((us, i) => [us, bytes[i]]),
  };
}

function writeReply(reply) {
  const { sent, display } = reply;
  const share = (value) => Math.round(Math.min(value, 1) * 65535);
  const head = Buffer.alloc(30 + 2 * sent.length);
  const tail = [sent.map(([, byte]) => byte), display, reply.console].map((x) => Buffer.from(x));
  head.writeUInt16LE(share(reply.duty), 2);
  head.writeUInt16LE(share(reply.pwm), 4);
  head.writeUInt16LE(reply.events, 6);
  head.writeUInt32LE(reply.levels, 8);
  head.writeUInt32LE(Math.round(reply.baud), 12);
  head.writeUInt32LE(reply.heapFree, 16);
  head.writeUInt16LE(reply.parity, 20);
  head.writeUInt16LE(sent.length, 22);
  head.writeUInt16LE(display.length, 24);
  head.writeUInt32LE(reply.driven, 26);
  sent.forEach(([us], i) => head.writeUInt16LE(us, 30 + 2 * i));
  const message = Buffer.concat([head, ...tail]);
  message.writeUInt16LE(message.length - 2, 0);
  writeSync(1, message);
}

try {
  const [romPath, flashPath, framPath, wiring] = process.argv.slice(2);
  const rom = new Uint32Array(Uint8Array.from(readFileSync(romPath)).buffer);
  const flash = openSync(flashPath, 'r+');
  const fram = openSync(framPath, 'r+');
  const board = new Board(JSON.parse(wiring), rom, readFileSync(flash), fram, (offset, bytes) =>
    writeSync(flash, bytes, 0, bytes.length, offset),
  );
  for (;;) writeReply(board.step(readRequest()));
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
