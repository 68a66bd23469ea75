"""Writes what the firmware and the docs take from the register table and the boards' descriptions.

Run it with `make generate`.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from pumppanel.boards import constants, picture, tables
from pumppanel.client.registers import ALARMS, REASONS, REGISTERS, TICKS_PER_S, Register
from pumppanel.errors import InputError
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.wiring import PICO, shipped, shipped_names

_TYPE_CODES = {"u16": 1, "i16": 2, "u32": 3, "bits32": 3, "enum": 1, "bits": 1, "text": 4}
_LOW_WORD = 5
_BYTES_IN_LINE = 20
_ACCESS_CODES = {"read": 0, "volatile": 0, "stored": 1, "service": 2, "calibration": 3}
_LEVELS = ("advice", "warning", "alarm")
_ALARMS_IN_WORD = 30  # the bits of a small int
_MOST_ALARMS = 2 * _ALARMS_IN_WORD
_DISPLAY_WIDTH = 20
_OF_ALARMS = {
    "top_alarm": "0 none, else alarm number + 1",
    **dict.fromkeys(
        ("alarms", "unacknowledged", "more_alarms", "more_unacknowledged"), "see [Alarms](#alarms)"
    ),
}
_BANNER = "Generated from firmware/registers.toml by `make generate`; do not edit."

_CONVENTIONS = """\
Addresses count from 0. Input registers are read with function 04; holding registers are read
with 03 and written with 06 or 16. Function 03 also finds each input register at its address plus
10000. A value is its count times the scale. 32-bit values put the high word first.
Text is ASCII, two characters to a register, padded with zeros.

A reading that is unavailable, because its sensor has failed, it has no meaning now, or it is
too large for its register, reads 0xFFFF (u16), 0x8000 (i16) or 0xFFFFFFFF (u32).

`stored` settings survive a reset and `volatile` ones do not. `calibration` settings are stored,
`service` registers are volatile, and both change only with the service jumper in. In a name with
`{}`, repeats are numbered from 1; "8 × 128" is eight repeats, 128 addresses apart."""


def _rows() -> list[Register]:
    """The first register of each line of the table."""
    first: dict[str, Register] = {}
    for entry in REGISTERS.values():
        first.setdefault(entry.template, entry)
    return list(first.values())


def _constant(name: str) -> str:
    return name.replace("{}", "").replace("-", "_").upper()


def _check_alarms() -> None:
    table = FIRMWARE_DIR / "registers.toml"
    for number, alarm in enumerate(ALARMS.values()):
        problem = ""
        if number >= _MOST_ALARMS:
            problem = f"there is room for {_MOST_ALARMS} alarms, and this is one more"
        elif alarm.level not in _LEVELS:
            problem = f"level {alarm.level!r} is not one of {', '.join(_LEVELS)}"
        elif max(len(alarm.title), len(alarm.action)) > _DISPLAY_WIDTH:
            problem = f"its title and its action may have {_DISPLAY_WIDTH} characters each"
        elif not all(" " <= each <= "~" for each in alarm.title + alarm.action):
            problem = "the display has only plain ASCII"
        if problem:
            raise InputError(f"{table}: alarm.{alarm.name}: {problem}")


def _alarm_names() -> Iterator[str]:
    """Only an alarm of the first word has a mask, so that none can be put in the wrong word."""
    yield f"ALARMS_IN_WORD = const({_ALARMS_IN_WORD})\nALARM_COUNT = const({len(ALARMS)})"
    for number, name in enumerate(ALARMS):
        yield f"ALARM_NUMBER_{_constant(name)} = const({number})"
        if number < _ALARMS_IN_WORD:
            yield f"ALARM_{_constant(name)} = const(1 << {number})"
    for name, levels in (("LOUD", _LEVELS[1:]), ("URGENT", _LEVELS[2:])):
        mask = sum(1 << n for n, alarm in enumerate(ALARMS.values()) if alarm.level in levels)
        more, first = divmod(mask, 1 << _ALARMS_IN_WORD)
        yield f"{name}_ALARMS = const({first})\n{name}_MORE_ALARMS = const({more})"


def _names_module() -> Iterator[str]:
    yield f'"""Register addresses, enum values and bit masks.\n\n{_BANNER}\n"""\n'
    yield "from micropython import const\n"
    yield f"TICKS_PER_S = const({TICKS_PER_S})\nTICK_US = const({1_000_000 // TICKS_PER_S})"
    yield "UNAVAILABLE = const(-32768)"
    for entry in _rows():
        name = _constant(entry.template)
        yield f"{name} = const({entry.address})"
        if entry.name not in _OF_ALARMS:
            for index, choice in enumerate(entry.choices):
                value = index if entry.type == "enum" else 1 << index
                yield f"{name}_{_constant(choice)} = const({value})"
    yield from _alarm_names()
    for space in ("input", "holding"):
        size = max(e.address + e.words for e in REGISTERS.values() if e.space == space)
        yield f"{space.upper()}_SIZE = const({size})"


def _texts_module() -> Iterator[str]:
    yield f'"""The texts of alarms and of reasons for no advice.\n\n{_BANNER}\n"""'
    yield "\n# By number, a title and an action. They are one string, since each object costs heap."
    yield "ALARM_TEXTS = ("
    for alarm in ALARMS.values():
        lines = alarm.title.ljust(_DISPLAY_WIDTH) + alarm.action.ljust(_DISPLAY_WIDTH)
        yield f"    b{json.dumps(lines)}"
    ranks = [alarm.rank for alarm in ALARMS.values()]
    by_rank = sorted(range(len(ranks)), key=ranks.__getitem__)
    yield ")"
    yield from _byte_lines("ALARM_NUMBERS_BY_RANK", by_rank)
    yield "\n# By `advice_reason`\nREASON_TEXTS = ("
    yield from (f"    b{json.dumps(reason.text)}," for reason in REASONS.values())
    yield ")"


def _byte_lines(name: str, data: list[int]) -> Iterator[str]:
    yield f"{name} = ("
    for at in range(0, len(data), _BYTES_IN_LINE):
        text = "".join(f"\\{byte:o}" for byte in data[at : at + _BYTES_IN_LINE])
        yield f'    b"{text}"  # {at}'
    yield ")"


def _layout_module() -> Iterator[str]:
    yield f'"""Layout, limits and defaults: read at start-up, then unloaded.\n\n{_BANNER}\n"""'
    for space in ("input", "holding"):
        entries = [entry for entry in REGISTERS.values() if entry.space == space]
        size = max(e.address + e.words for e in entries)
        kinds, rows = [0] * size, [0] * size
        rules = {(0, 0, 0): 0}
        for e in entries:
            bias = 0x8000 if e.type == "i16" else 0
            limits = (e.low + bias, e.high + bias) if space == "holding" else (0, 0)
            for word in range(e.words):
                code = _LOW_WORD if word and e.type != "text" else _TYPE_CODES[e.type]
                kinds[e.address + word] = code | _ACCESS_CODES[e.access] << 3
                rule = (*limits, 0 if word else e.default)
                rows[e.address + word] = rules.setdefault(rule, len(rules))
        yield "\n# By address: its kind, as `words` describes it, and its row of the rules"
        yield from _byte_lines(f"{space.upper()}_KINDS", kinds)
        yield from _byte_lines(f"{space.upper()}_ROWS", rows)
        yield "# Least, most and default. A signed setting's limits have 0x8000 added."
        yield f"{space.upper()}_RULES = ("
        yield from (f"    {rule},  # {row}" for rule, row in rules.items())
        yield ")"


def _values(entry: Register) -> str:
    if entry.name in _OF_ALARMS:
        return _OF_ALARMS[entry.name]
    if entry.choices == tuple(REASONS):
        return "see [Reasons](#reasons-for-no-advice)"
    if entry.choices:
        prefix = "" if entry.type == "enum" else "bit "
        return ", ".join(f"{prefix}{i} {name}" for i, name in enumerate(entry.choices))
    if entry.type == "text":
        return f"{2 * entry.words} characters"
    if entry.space == "input":
        return ""
    return f"{entry.from_counts(entry.low)} to {entry.from_counts(entry.high)}"


def _reference_row(entry: Register) -> str:
    repeats = "".join(f", {count} × {stride}" for count, stride in entry.repeat)
    scale = f"{entry.scale:.{entry.decimals}f} {entry.unit}" if entry.scale != 1 else entry.unit
    cells = [f"{entry.address}{repeats}", f"`{entry.template}`", entry.type, scale, _values(entry)]
    if entry.space == "holding":
        plain = entry.type in ("text", "bits")
        cells += ["" if plain else str(entry.from_counts(entry.default)), entry.access]
    return "| " + " | ".join([*cells, entry.doc]) + " |"


def _reference() -> Iterator[str]:
    yield f"# Registers\n\n<!-- {_BANNER} -->\n\n{_CONVENTIONS}"
    for space, extra in (("input", []), ("holding", ["Default", "Access"])):
        yield f"\n## {space.capitalize()} registers"
        header = ["Address", "Name", "Type", "Scale", "Values", *extra, "Meaning"]
        rows = [entry for entry in _rows() if entry.space == space]
        for group in dict.fromkeys(entry.group for entry in rows):
            yield f"\n### {group}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}"
            yield from (_reference_row(entry) for entry in rows if entry.group == group)
    yield "\n## Reasons for no advice\n\n| Value | Name | Display | Meaning |\n|---|---|---|---|"
    for value, reason in enumerate(REASONS.values()):
        yield f"| {value} | `{reason.name}` | {reason.text} | {reason.doc} |"
    yield "\n## Alarms\n\n| No. | Name | Level | Display | Action shown |\n|---|---|---|---|---|"
    for number, alarm in enumerate(ALARMS.values()):
        yield f"| {number} | `{alarm.name}` | {alarm.level} | {alarm.title} | {alarm.action} |"


def _alarm_table() -> str:
    """For the operator, in the order of the words on the display."""
    urgency = {"alarm": "Now", "warning": "Soon", "advice": "Note"}
    rows = (
        f"| `{each.title}` | {urgency[each.level]} | {each.action} | {each.doc} |"
        for each in sorted(ALARMS.values(), key=lambda each: each.title)
    )
    return "\n".join(["| It says | Act | And under that | Meaning |", "|---|---|---|---|", *rows])


def _with_blocks(page: Path, blocks: dict[str, str]) -> str:
    """A page's text, with these between its markers."""
    marked = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
    return marked.sub(lambda m: f"{m[1]}{blocks[m[2]]}\n{m[3]}", page.read_text(encoding="utf-8"))


def _board_files(docs: Path) -> dict[Path, str]:
    boards = [shipped(name) for name in shipped_names()]
    return {
        FIRMWARE_DIR / f"{constants.MODULE}.py": constants.module_source(PICO),
        docs / "hardware.md": _with_blocks(docs / "hardware.md", tables.blocks(boards)),
        **{docs / "images" / f"{board.name}.svg": picture.draw(board) for board in boards},
    }


def generated_files() -> dict[Path, str]:
    """The text that each generated file of a checkout should hold."""
    _check_alarms()
    folder = FIRMWARE_DIR / "pumpfw" / "registers" / "generated"
    parts = {
        folder / "regs.py": _names_module(),
        folder / "texts.py": _texts_module(),
        folder / "layout.py": _layout_module(),
        FIRMWARE_DIR.parent / "docs" / "registers.md": _reference(),
    }
    files = {path: "\n".join(lines) + "\n" for path, lines in parts.items()}
    docs = FIRMWARE_DIR.parent / "docs"
    card = docs / "operator-card.md"
    return files | {card: _with_blocks(card, {"alarms": _alarm_table()})} | _board_files(docs)


if __name__ == "__main__":
    try:
        generated = generated_files()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    for target, text in generated.items():
        target.write_text(text, encoding="utf-8")
