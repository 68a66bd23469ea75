"""Takes the slack out of the machine code that mpy-cross makes of viper, about a quarter of it.

The compiler pads each forward jump in case it should be far, and turns each comparison into 0 or 1
only to test that. A function with any instruction that is not understood here is left as it is.
Encodings: ARMv6-M Architecture Reference Manual, section A5.2.
"""

import io
import struct
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

_NOPS = 0xBF00, 0x46C0
_ALWAYS, _EQUAL, _UNEQUAL = 14, 0, 1  # conditions; the opposite of one differs in its low bit
_CLEAR_R0, _SET_R0, _TEST_R0 = 0x2000, 0x2001, 0x2800
_STORE_LOCAL, _LOAD_LOCAL = 0x9000, 0x9800
_OVER_A_WORD = 0xE001
# The file's format: docs/reference/mpyfiles.rst, in MicroPython's sources.
_FORMAT = b"M\x06"
_VIPER = 2
_TRAILERS = 0, 1, 1, 3  # numbers after a function in bytecode, native code, viper and assembler


class _Unknown(Exception):
    pass


@dataclass(eq=False)
class _Step:
    """An instruction, a load of the constant `word`, or a jump to `target`."""

    op: int = 0
    word: bytes = b""
    condition: int = _ALWAYS
    target: "_Step | None" = field(default=None, repr=False)
    far: bool = False
    at: int = 0

    def encoded(self) -> bytes:
        ops = [self.op]
        if self.word:  # which must lie at a multiple of four
            ops = [*_NOPS[: self.at % 4 // 2], self.op, _OVER_A_WORD]
        elif self.target and self.condition == _ALWAYS:
            ops = [0xE000 | self.reach & 0x7FF]
        elif self.target and self.far:
            ops = [0xD000 | (self.condition ^ 1) << 8, 0xE000 | self.reach - 1 & 0x7FF]
        elif self.target:
            ops = [0xD000 | self.condition << 8 | self.reach & 0xFF]
        return struct.pack(f"<{len(ops)}H", *ops) + self.word

    @property
    def reach(self) -> int:
        return ((self.target or self).at - self.at - 4) // 2


def _decoded(code: bytes) -> list[_Step]:
    steps: list[_Step] = []
    starts: dict[int, _Step] = {}
    jumps: dict[_Step, int] = {}
    at, step = 0, _Step()
    while at < len(code):
        starts[at] = step  # a jump to padding is one to what follows it
        op, at = int.from_bytes(code[at : at + 2], "little"), at + 2
        if op in _NOPS:
            continue
        if op >> 12 == 0xD and op >> 8 & 15 < _ALWAYS:
            step.condition, jumps[step] = op >> 8 & 15, at + 2 + 2 * ((op & 0xFF ^ 0x80) - 0x80)
        elif op >> 11 == 0x1C:
            jumps[step] = at + 2 + 2 * ((op & 0x7FF ^ 0x400) - 0x400)
        elif op & 0xF8FF == 0x4800 and code[at : at + 2] == b"\x01\xe0" and at % 4 == 2:
            step.op, step.word, at = op, code[at + 2 : at + 6], at + 6
        elif _needs_its_place(op):
            raise _Unknown
        else:
            step.op = op
        steps.append(step)
        step = _Step()
    for jump, target in jumps.items():
        if starts.get(target, step) is step:
            raise _Unknown
        jump.target = starts[target]
    return steps


def _needs_its_place(op: int) -> bool:
    """Whether it reads or writes the program counter, or is a part of a longer instruction."""
    with_pc = op >> 10 == 0x11 and (op & 0x78 == 0x78 or op & 0x87 == 0x87)
    return with_pc or op >> 11 in (0x09, 0x14) or op >= 0xD000


def _shortcut(run: list[_Step], arrivals: Counter[_Step | None]) -> int:
    """Makes the first of these steps do the work of some that follow, and says of how many."""
    first = run[0]
    chooses = first.target and first.condition != _ALWAYS
    if (
        chooses
        and [step.op for step in run[1:5]] == [_CLEAR_R0, 0, _SET_R0, _TEST_R0]
        and [arrivals[step] for step in run[1:6]] == [0, 0, 1, 1, 0]
        and (first.target, run[2].target, run[2].condition) == (run[3], run[4], _ALWAYS)
        and run[5].condition in (_EQUAL, _UNEQUAL)
    ):  # a truth value that is wanted again is stored before it is tested, so r0 is free here
        first.condition ^= run[5].condition == _EQUAL
        first.target = run[5].target
        return 5
    if len(run) < 3 or arrivals[run[1]]:
        return 0
    if chooses and first.target is run[2] and run[1].target and run[1].condition == _ALWAYS:
        arrivals[run[2]] -= 1
        first.condition ^= 1
        first.target = run[1].target
        return 1
    reloads = first.op & 0xF800 == _STORE_LOCAL and run[1].op == first.op | _LOAD_LOCAL
    return int(reloads)


def _tightened(code: bytes) -> bytes:
    steps = _decoded(code)
    arrivals = Counter(step.target for step in steps)
    for index, _ in enumerate(steps):
        while spared := _shortcut(steps[index : index + 6], arrivals):
            del steps[index + 1 : index + 1 + spared]
    jumps = [step for step in steps if step.target]
    while True:
        at = 0
        for step in steps:
            step.at = at
            at += len(step.encoded())
        if any(abs(jump.reach) > 1020 for jump in jumps):
            raise _Unknown
        short = (jump for jump in jumps if jump.condition != _ALWAYS and not jump.far)
        if not (stretched := [jump for jump in short if not -128 <= jump.reach < 128]):
            return b"".join(step.encoded() for step in steps)
        for jump in stretched:
            jump.far = True


def tighten(mpy: bytes) -> bytes:
    """A .mpy file from mpy-cross, with shorter viper functions."""
    source, result = io.BytesIO(mpy), bytearray()

    def number(copy: bool = True) -> int:
        start, value = source.tell(), 0
        while (byte := source.read(1)[0]) & 0x80:
            value = value << 7 | byte & 0x7F
        result.extend(mpy[start : source.tell()] if copy else b"")
        return value << 7 | byte

    def constant() -> None:
        kind = number()
        if kind == 10:  # a tuple
            for _ in range(number()):
                constant()
        elif kind >= 5:  # text with a zero after it, or a number
            result.extend(source.read(number() + (kind <= 6)))

    def function() -> None:
        head = number(copy=False)
        code = source.read(head >> 3)
        if head & 3 == _VIPER:
            with suppress(_Unknown):
                code = _tightened(code)
        head = len(code) << 3 | head & 7
        result.extend(head >> by & 0x7F | 0x80 for by in (21, 14, 7) if head >> by)
        result.extend(bytes([head & 0x7F]) + code)
        for _ in range(_TRAILERS[head & 3]):
            number()
        for _ in range(number() if head & 4 else 0):
            function()

    if not mpy.startswith(_FORMAT):
        return mpy
    result += source.read(4)
    names, constants = number(), number()
    for _ in range(names):
        if not (length := number()) & 1:  # else it is one of the interpreter's own
            result += source.read((length >> 1) + 1)
    for _ in range(constants):
        constant()
    function()
    return bytes(result)
