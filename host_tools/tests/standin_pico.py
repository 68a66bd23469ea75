"""A Pico's raw REPL and littlefs on MicroPython's Unix port, for testing `deploy` with no image.

    micropython standin_pico.py FLASH boot
    micropython standin_pico.py FLASH repl JOURNAL IDENTITY LIMIT

`repl` serves stdin and stdout, and dies at command number LIMIT. JOURNAL gets a line for each flash
operation and each call to `machine`. FLASH is only read. IDENTITY holds the members of
`sys.implementation`, and `adc`, which is what every analog pin settles at.
"""

import binascii
import os
import sys
import time

import vfs

BLOCK = 4096
journal = None


def note(*words):
    if journal:
        journal.write(" ".join(str(word) for word in words) + "\n")
        journal.flush()


class Flash:
    def __init__(self, path):
        self.data = bytearray(os.stat(path)[6])
        with open(path, "rb") as file:
            file.readinto(self.data)

    def readblocks(self, block, buffer, offset=0):
        at = block * BLOCK + offset
        buffer[:] = self.data[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        at = block * BLOCK + offset
        self.data[at : at + len(buffer)] = buffer
        note("write", at, binascii.hexlify(buffer).decode())

    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\xff" * BLOCK)
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)


class Module:
    def __init__(self, **members):
        for name, member in members.items():
            setattr(self, name, member)


class ADC:
    """The pad's pull-down has held the pin at 43 %. Its filter takes a while to charge."""

    def __init__(self, pin):
        self.released_us = time.ticks_us()

    def read_u16(self):
        settled = time.ticks_diff(time.ticks_us(), self.released_us) > 2000
        return identity.adc if settled else identity.adc * 43 // 100


def reset():
    note("reset")
    sys.exit()


def run_file(name, scope):
    if name in os.listdir():
        with open(name) as file:
            exec(file.read(), scope)


def start():
    for name in [name for name in sys.modules if name.startswith("pumpfw")]:
        del sys.modules[name]
    sys.path[:] = [""]
    scope = {}
    run_file("boot.py", scope)
    return scope


def read_paste(read):
    code = b""
    while (key := read(1)) != b"\x04":
        code += key
    return code


def serve(limit):
    read, write = sys.stdin.buffer.read, sys.stdout.buffer.write
    banner = b"raw REPL; CTRL-B to exit\r\n>"
    scope, raw = {}, False
    while key := read(1):
        if key in b"\x01\x02":
            raw = key == b"\x01"
            write(banner if raw else b">>> ")
        elif key == b"\x04" and not raw:
            note("resume")
        elif key == b"\x04":
            write(b"MPY: soft reboot\r\n")
            try:
                scope = start()
            except Exception as error:
                sys.print_exception(error)
            write(banner)
        elif key == b"\x05":
            read(2)
            write(b"R\x01\xff\x7f")
            code = read_paste(read)
            if b".reset(" not in code:  # a reset takes the USB port down with its unsent bytes
                write(b"\x04")
            limit -= 1
            if limit == 0:
                return
            try:
                exec(code, scope)
                write(b"\x04")
            except Exception as error:
                write(b"\x04")
                sys.print_exception(error)
            write(b"\x04>")


flash = Flash(sys.argv[1])
if sys.argv[2] == "repl":
    journal = open(sys.argv[3], "w")  # noqa: SIM115 (used until exit)
    identity = Module(**eval(sys.argv[4]))
    sys.modules["sys"] = Module(
        implementation=identity, platform="rp2", modules=sys.modules, path=sys.path
    )
sys.modules["machine"] = Module(
    WDT=lambda timeout: note("watchdog", timeout),
    reset=reset,
    Pin=int,
    ADC=ADC,
)
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/")
os.chdir("/")
if journal:
    serve(int(sys.argv[5]))
else:
    run_file("main.py", start())
