"""EPANET's C library, as the package epanet-plus ships it.

That package's Python module is named `epanet`, as is owa-epanet's, and is hidden wherever both are
installed. So its library is called directly, which also lets results go straight into arrays.
"""

import ctypes
from collections.abc import Callable
from importlib import metadata
from typing import Any

FIRST_ERROR = 100  # lower codes are warnings
_INPUTS: dict[str, Any] = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}
_POINTERS: dict[str, Any] = {"s": ctypes.c_char_p, "a": ctypes.c_void_p}


class EngineError(Exception):
    """EPANET refused a call. The text begins "Error" and its number."""


def _load() -> ctypes.PyDLL:
    try:
        files = metadata.files("epanet-plus") or []
    except metadata.PackageNotFoundError:
        files = []
    for file in files:
        if str(file).startswith("epanet.") and file.suffix in (".so", ".pyd"):
            return ctypes.PyDLL(str(file.locate()))
    raise ModuleNotFoundError("No package named 'epanet-plus'", name="epanet")


LIBRARY = _load()


def error_of(code: int) -> EngineError:
    """EPANET's own words for an error code."""
    text = ctypes.create_string_buffer(256)
    LIBRARY.EN_geterror(code, text, 255)
    return EngineError(text.value.decode(errors="replace").replace(" %s", "") or f"Error {code}")


def bare(name: str, kinds: str) -> Callable[..., int]:
    """A function that returns EPANET's code unchecked, and takes addresses for its results."""
    function = LIBRARY[f"EN_{name}"]
    known = _INPUTS | _POINTERS
    function.argtypes = [ctypes.c_void_p, *(known.get(kind, ctypes.c_void_p) for kind in kinds)]
    return function


def bound(name: str, kinds: str = "") -> Callable[..., Any]:
    """A function of a project that returns its results, and raises its errors.

    It takes an int, long, double, string or list of numbers for each of i, l, d, s and a in
    `kinds`. The capitals that follow them are its results.
    """
    function = bare(name, kinds)
    inputs, outputs = kinds.rstrip("ILDS"), kinds.lstrip("ildsa").lower()
    types: list[Any] = [ctypes.c_char * 256 if kind == "s" else _INPUTS[kind] for kind in outputs]
    converts = bool({*inputs} & _POINTERS.keys())

    def setter(project: ctypes.c_void_p, *values: Any) -> None:
        if (code := function(project, *values)) > FIRST_ERROR:
            raise error_of(code)

    def getter(project: ctypes.c_void_p, *values: Any) -> Any:
        if (code := function(project, *values, ctypes.byref(result := types[0]()))) > FIRST_ERROR:
            raise error_of(code)
        return result.value

    def call(project: ctypes.c_void_p, *values: Any) -> Any:
        given = map(_converted, inputs, values) if converts else values
        results = [each() for each in types]
        if (code := function(project, *given, *map(ctypes.byref, results))) > FIRST_ERROR:
            raise error_of(code)
        found = [result.value for result in results]
        if outputs == "s":
            return found[0].decode(errors="replace")
        return found[0] if len(found) == 1 else found

    # The commonest calls are made without the general one's overhead.
    return call if converts or len(outputs) > 1 or outputs == "s" else getter if outputs else setter


def _converted(kind: str, value: Any) -> Any:
    if kind == "a":
        return (ctypes.c_double * len(value))(*value)
    return value.encode() if kind == "s" else value
