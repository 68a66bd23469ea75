"""Supplies what an interpreter lacks of the Pico's MicroPython. Import it first."""

import builtins
import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

IS_MICROPYTHON = sys.implementation.name == "micropython"
IS_WASM = getattr(sys.implementation, "_build", "") == "wasi"


def ptr8(value: "Any") -> "Any":
    """Viper's casts do nothing once the decorators are stripped."""
    return value


ptr16 = ptr32 = ptr8


def unlock_heap() -> None:
    """Undo every heap_lock. They nest, and one unlock too many would wrap the count."""
    _micropython.heap_lock()
    while _micropython.heap_unlock():
        pass


def _nothing(*arguments: object) -> int:
    return 0


for _name in ("ptr8", "ptr16", "ptr32", "uint"):
    setattr(builtins, _name, ptr8)

_micropython: "Any"
if not IS_MICROPYTHON:
    _micropython = type(sys)("micropython")
    _micropython.const = ptr8
    for _name in ("heap_lock", "heap_unlock", "alloc_emergency_exception_buf", "kbd_intr"):
        setattr(_micropython, _name, _nothing)
    sys.modules["micropython"] = _micropython
    for _name in ("mem_free", "mem_alloc", "threshold"):
        setattr(gc, _name, _nothing)
    sys.print_exception = __import__("traceback").print_exception
else:

    class _Micropython:
        """The Unix port's emergency buffer has a fixed size, so it lacks the call to set one."""

        alloc_emergency_exception_buf = staticmethod(_nothing)

    _real = __import__("micropython")
    _micropython = sys.modules["micropython"] = _Micropython()  # type: ignore[assignment]
    for _name in dir(_real):
        if not _name.startswith("_"):
            setattr(_micropython, _name, getattr(_real, _name))

if IS_WASM:

    class _Uncollected:
        """This build's collector cannot see WebAssembly's locals, and frees what they point to."""

        collect = threshold = staticmethod(_nothing)

        def __getattr__(self, name: str) -> "Any":
            return getattr(gc, name)

    sys.modules["gc"] = _Uncollected()  # type: ignore[assignment]
