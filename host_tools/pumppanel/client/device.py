"""A board's registers by name and in their units, on any link."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from pumppanel.client.link import Link, Refused, Request, Silent, words_of
from pumppanel.client.registers import MORE, REGISTERS, Register, Space, Value, register
from pumppanel.errors import DeviceError, InputError

__all__ = ["Device", "Refused", "Silent"]

_MOST_READ, _MOST_WRITTEN = 125, 123
_WORTH_SKIPPING = 20  # a gap of more registers costs more than a second request
_STAGED = 5000  # added to a setting's address inside a transaction
_SECOND_BLOCK = REGISTERS["preset1_section1_threshold"].address  # firmware 0.1 ends before it
_RENEW_S = 0.2  # service modes last 0.8 s
_COMMAND_S = 10.0
_REASONS = {
    "address": "is not a register of this firmware",
    "range": "is out of range",
    "conflict": "conflicts with another setting",
    "jumper": "needs the service jumper",
    "transaction": "came outside a transaction: the board restarted or timed out",
}


class Device:
    """One Modbus unit. A wrong name or value raises `InputError` before anything is sent."""

    def __init__(self, link: Link, unit: int = 1) -> None:
        self.link, self.unit = link, unit
        self.rig: Any = None
        """The rig that this board is part of, if any. The client itself never uses it."""
        self.resting_mode = "off"
        """The service mode that `hold` returns to."""
        self.on_answer: Callable[[Device], None] | None = None
        """Called once, after the first `read` that the board answers."""
        self._held: dict[str, Value] = {}
        self._renewed_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.link.close()

    @property
    def name(self) -> str:
        return self.link.name

    @property
    def simulated(self) -> bool:
        return self.link.simulated

    def now(self) -> float:
        """Seconds on the board's clock, from an arbitrary start."""
        return self.link.now()

    def sleep(self, seconds: float) -> None:
        """Let the board's time pass."""
        end_s = self.now() + seconds
        while self._held and end_s - self.now() > _RENEW_S:
            self._renew()
            self.link.sleep(min(_RENEW_S, end_s - self.now()))
        self._renew()
        self.link.sleep(end_s - self.now())

    def read(self, *names: str) -> dict[str, Value]:
        """Values by name. Neighbours share a request, and so come from the same tick.

        `alarms` and `unacknowledged` name all of theirs, those in the `more_` registers too.
        """
        joined = [name for name in MORE if name in names]
        values = self._read([*names, "top_alarm"] if joined else names)
        if joined and values["top_alarm"] != "none":
            more = self._read(MORE[name] for name in joined)
            values |= {name: values[name] + more[MORE[name]] for name in joined}
        if values and (greet := self.on_answer):
            self.on_answer = None
            greet(self)
        return {name: values[name] for name in names}

    def get(self, name: str) -> Value:
        return self.read(name)[name]

    def number(self, name: str) -> float:
        """A reading that must be available."""
        value = self.get(name)
        if not isinstance(value, int | float):
            raise DeviceError(f"{self.name}: {name} is unavailable")
        return value

    def is_first_firmware(self) -> bool:
        """Whether it runs firmware 0.1, which has no name for its board."""
        return not self.get("board_name")

    def write(self, **values: Value) -> None:
        """Write in the order given. Adjacent registers share a request, which is atomic."""
        self._write(_encode(values))
        if self._held:
            service = {k: v for k, v in values.items() if REGISTERS[k].access == "service"}
            self._held.update(service)

    def apply(self, values: Mapping[str, Value]) -> None:
        """Change stored settings all together or not at all, and then any volatile ones."""
        words = _encode(values)
        stored = sorted((entry for entry in words if entry.stored), key=lambda r: r.address)
        if stored:
            # Firmware 0.1 loses nothing by being spared a default, or an outlet for a transducer.
            spared = {
                entry
                for entry in stored
                if entry.address >= _SECOND_BLOCK
                and (entry.name.endswith("_outlet") or not values[entry.name])
            }
            if spared and self.is_first_firmware():
                stored = [entry for entry in stored if entry not in spared]
            self.write(transaction="begin")
            self._write({entry: words[entry] for entry in stored}, _STAGED)
            self.write(transaction="commit")
        self.write(**{entry.name: values[entry.name] for entry in words if not entry.stored})

    def command(self, name: str) -> None:
        """Give a command, and wait until the board has carried it out."""
        before = self.read("ticks", "starts") if name == "restart" else None
        self.write(command=name)
        end_s = self.now() + _COMMAND_S
        while self.now() < end_s:
            with suppress(Silent):  # a restart or a save keeps it busy
                if self._restarted(before) if before else self.get("command") == "none":
                    return
            self.sleep(0.02)
        raise DeviceError(f"{self.name}: {name} was not carried out; is the injector running?")

    @contextmanager
    def hold(self, **values: Value) -> Iterator[None]:
        """Keep a service mode alive for as long as the block talks to the board or sleeps on it."""
        try:
            self.write(**values)
            self._held, self._renewed_s = dict(values), self.now()
            yield
        finally:
            self._held = {}
            with suppress(DeviceError):  # with the link gone, the mode expires by itself
                self.write(service_mode=self.resting_mode)

    def read_words(self, space: Space, address: int, count: int) -> list[int]:
        return words_of(self._transact(Request.read(self.unit, space, address, count)))

    def write_words(self, address: int, words: Sequence[int]) -> None:
        self._transact(Request.write(self.unit, address, words))

    def _read(self, names: Iterable[str]) -> dict[str, Any]:
        values: dict[str, Value] = {}
        for run in read_runs(names):
            words = self._read_run(run.space, run.address, run.words)
            values |= run.decode(words)
        return values

    def _read_run(self, space: Space, address: int, count: int) -> list[int]:
        """What firmware 0.1 lacks reads as 0, past the end of its registers as between them."""
        try:
            return self.read_words(space, address, count)
        except Refused:
            known = max(_SECOND_BLOCK - address, 0)
            if space == "input" or count <= known or not self.is_first_firmware():
                raise
        return (self.read_words(space, address, known) if known else []) + [0] * (count - known)

    def _restarted(self, before: Mapping[str, Value]) -> bool:
        earlier = self.number("ticks") < int(str(before["ticks"]))
        return earlier or self.get("starts") != before["starts"]

    def _write(self, words: Mapping[Register, list[int]], offset: int = 0) -> None:
        for run in _runs(words, 0, _MOST_WRITTEN):
            self.write_words(run[0].address + offset, [w for entry in run for w in words[entry]])

    def _renew(self) -> None:
        if self._held and self.now() - self._renewed_s >= _RENEW_S - 1e-9:
            self._renewed_s = float("inf")  # the write below must not start another
            try:
                self._write(_encode(self._held))
            finally:
                self._renewed_s = self.now()

    def _transact(self, request: Request) -> bytes:
        self._renew()
        try:
            return self.link.transact(request)
        except Refused as error:
            raise Refused(self._explanation(request) or str(error), error.code) from None

    def _explanation(self, request: Request) -> str | None:
        """Ask the board why it refused."""
        refusal = REGISTERS["refusal"]
        try:
            reply = self.link.transact(Request.read(self.unit, "input", refusal.address, 2))
        except DeviceError:
            return None
        cause, address = words_of(reply)
        space = "input" if request.frame[1] == 4 else "holding"
        place = space, address % _STAGED
        named = (r.name for r in REGISTERS.values() if (r.space, r.address) == place)
        reason = _REASONS.get(str(refusal.decode([cause])))
        return reason and f"{self.name}: {next(named, f'{space} register {address}')} {reason}"


class Run:
    """Registers that one request reads."""

    def __init__(self, entries: Sequence[Register]) -> None:
        self.space, self.address = entries[0].space, entries[0].address
        self.words = entries[-1].address + entries[-1].words - self.address
        self._entries = entries

    def decode(self, words: Sequence[int]) -> dict[str, Value]:
        first = self.address
        return {r.name: r.decode(words[r.address - first :][: r.words]) for r in self._entries}


def read_runs(names: Iterable[str]) -> list[Run]:
    wanted = sorted(map(register, dict.fromkeys(names)), key=lambda r: (r.space, r.address))
    return [Run(run) for run in _runs(wanted, _WORTH_SKIPPING, _MOST_READ)]


def _encode(values: Mapping[str, Value]) -> dict[Register, list[int]]:
    for name in values:
        if register(name).space == "input":
            raise InputError(f"{name} is a reading, and cannot be written")
    return {REGISTERS[name]: REGISTERS[name].encode(value) for name, value in values.items()}


def _runs(entries: Iterable[Register], most_gap: int, most_words: int) -> list[list[Register]]:
    """Split registers, in their order, into runs that one request can carry."""
    runs: list[list[Register]] = []
    for entry in entries:
        if runs:
            first, last = runs[-1][0], runs[-1][-1]
            near = 0 <= entry.address - last.address - last.words <= most_gap
            fits = entry.address + entry.words - first.address <= most_words
            if near and fits and entry.space == first.space:
                runs[-1].append(entry)
                continue
        runs.append([entry])
    return runs
