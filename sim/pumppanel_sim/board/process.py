"""A board that lives in a child process and speaks the messages of `protocol`."""

import os
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

from pumppanel_sim.board.protocol import (
    SILENCE,
    Action,
    BoardError,
    Outputs,
    Timed,
    pack_request,
    unpack_reply,
)
from pumppanel_sim.pins import Signals
from pumppanel_sim.wiring.loom import Loom

_LOOK_S = 0.25  # between looks at a frame that has not ended
_FRAM_BYTES = 32_768
_CHUNK_BYTES = 448  # most replies, and small enough for Python's own allocator


def blank_fram(path: Path) -> None:
    """Make the file that holds a board's FRAM, unless it is there."""
    if not path.exists():
        path.write_bytes(bytes(_FRAM_BYTES))
    elif path.stat().st_size != _FRAM_BYTES:
        raise BoardError(f"{path}: not an FRAM's contents, which have {_FRAM_BYTES} bytes")


def _guard(reference: "weakref.ref[ProcessBoard]", stopped: threading.Event) -> None:
    """Ends a child that is stuck, since Windows cannot put a time limit on reading a pipe."""
    while not stopped.wait(_LOOK_S) and (board := reference()):
        board._look()
        del board  # so that a board which nobody closed can still be collected


class ProcessBoard:
    """Base of the simulated boards. The child must exit when its stdin closes."""

    name = "simulated"
    actions: frozenset[Action] = frozenset()
    patience_s = 60.0
    """Wall-clock time that one frame may take."""

    def __init__(
        self,
        command: Sequence[str],
        cwd: Path | None = None,
        env: Mapping[str, str] | None = None,
        loom: Loom | None = None,
    ) -> None:
        self._loom = loom or Loom()
        self.wiring = self._loom.wiring
        self._command, self._cwd, self._env = command, cwd, env
        self._owed = False
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def step(
        self,
        signals: Signals,
        received: Timed = SILENCE,
        conditions: int = 0,
        action: Action = Action.NONE,
        argument: int = 0,
    ) -> Outputs:
        """Run one frame."""
        try:
            if self._owed:  # Ctrl-C cut the last step short, and its reply is still in the pipe
                self._reply()
            request = pack_request(signals, received, conditions, action, argument, self._loom)
            os.write(self._to_child, request)
            self._owed = True
            return unpack_reply(self._reply(), self._loom)
        except (OSError, EOFError):  # Windows reports a broken pipe as an invalid argument
            if self._stuck:
                raise BoardError(f"the {self.name} board is stuck: a frame did not end") from None
            raise BoardError(f"the {self.name} board died: {self._last_words()}") from None

    def power_cycle(self) -> None:
        """Cut the power now and restore it."""
        self._stop()
        self._start()

    def close(self) -> None:
        """End the child."""
        self._stop()

    def _start(self) -> None:
        self._errors = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (closed by _stop)
        try:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                bufsize=0,
                cwd=self._cwd,
                env=self._env,
                # Ctrl-C is for the host, which must still stop the motor.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            self._errors.close()
            raise BoardError(f"cannot start {self._command[0]}: {error.strerror}") from None
        assert self._process.stdin
        assert self._process.stdout
        self._to_child = self._process.stdin.fileno()
        self._from_child = self._process.stdout.fileno()
        self._owed = False
        self._partial = b""
        self._printed_bytes = 0
        self._replies = self._looked_at = self._looks = 0
        self._reading = False
        self._stuck, self._stopped = False, threading.Event()
        threading.Thread(
            target=_guard, args=(weakref.ref(self), self._stopped), daemon=True
        ).start()

    def _stop(self) -> None:
        if not self._stopped.is_set():
            self._stopped.set()
            self._process.kill()
            # In a Windows venv that was only a launcher. Its child's files are free at end of file.
            self._process.communicate()
            self._errors.close()
            self._to_child = self._from_child = -1

    def _look(self) -> None:
        """Counts looks, not the clock, so that a laptop's sleep is not held against the child."""
        self._looks = self._looks + 1 if self._reading and self._looked_at == self._replies else 0
        self._looked_at = self._replies
        if self._looks * _LOOK_S > self.patience_s:
            self._stuck = True
            self._process.kill()

    def _reply(self) -> bytes:
        self._reading = True
        try:
            got = self._partial
            while len(got) < 2 or len(got) < 2 + got[0] + 256 * got[1]:
                chunk = os.read(self._from_child, _CHUNK_BYTES)
                if not chunk:
                    raise EOFError
                got = self._partial = got + chunk
        finally:
            self._reading = False
            self._replies += 1
        self._partial, self._owed = b"", False
        return got[2:]

    def _printed(self) -> str:
        """What the child has written to stderr since the last call."""
        if self._errors.seek(0, os.SEEK_END) == self._printed_bytes:
            return ""
        self._errors.seek(self._printed_bytes)
        text = self._errors.read(0x4000)
        self._printed_bytes += len(text)
        return text.decode(errors="replace")

    def _last_words(self) -> str:
        if self._stopped.is_set():
            return "it was closed"
        code = self._process.wait()
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return " ".join(line.strip() for line in lines[-3:]) or f"exit code {code}"
