"""Takes the place of cpu_fallback/native.py."""

import ctypes
from types import SimpleNamespace

_TYPES = {"int": ctypes.c_int32, "long": ctypes.c_int64, "double": ctypes.c_double, "real": ctypes.c_double}
_TYPES["float"] = ctypes.c_float
Pointer = ctypes.POINTER(ctypes.c_double)


def kernel(function):
    return lambda *arguments: function(*(each if isinstance(each, bool) else int(each) for each in arguments))


def inline(function):
    return function


routine = inline


def hook(function):
    return SimpleNamespace(address=id(function), function=function)


def call(address, struct, first, second, number):
    return ctypes.cast(address, ctypes.py_object).value(ctypes.addressof(struct), first, second, number)


def struct(**fields):
    kinds = {name: kind.removeprefix("var ") for name, kind in fields.items()}
    members = [
        (name, ctypes.POINTER(_TYPES[kind[:-1]]) if "*" in kind else _TYPES[kind]) for name, kind in kinds.items()
    ]
    return type("Struct", (ctypes.Structure,), {"_fields_": members}).from_address


def reals(address):
    return ctypes.cast(address, Pointer)


def floats(address):
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_float))


def longs(address):
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_int64))


def unaliased(pointer):
    pass


def mix(counter):
    value = counter * 0x9E3779B97F4A7C15 % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        value = (value ^ value >> shift) * factor % 2**64
    return value >> 11


def select(condition, yes, no):
    return yes if condition else no


def larger(first, second):
    return first if first > second else second


def smaller(first, second):
    return first if first < second else second
