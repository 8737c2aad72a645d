"""Translated functions against the same text run by Python, and what the language refuses."""

import itertools
import math

import numpy as np
import pytest

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.cuda.device import OPTIONS
from gpuvrp._clock import CompileClock
from gpuvrp._translator import cuda, sources
from gpuvrp._translator.language import Scalar
from gpuvrp._translator.modules import GENERATED, Translation
from gpuvrp._translator.tree import Target, Untranslatable
from tests import programs
from tests.conftest import emulated_device, first

PAIR = np.dtype([("count", np.int32), ("flag", np.int8), ("weight", np.float64)], align=True)
ARGUMENTS = [(3, -7, 0.25, -8.5), (-20, 11, math.nan, 2.0), (0, 999, 3.0, math.inf), (14, 2, -0.5, math.nan)]


def compiled(text, *names, backend="cpu"):
    entries = [name if "." in name else f"{GENERATED}.{name}" for name in names]
    return KernelLoader(backend, CompileClock()).kernels(programs.HEADER + text, entries)


def arrays():
    random = np.random.default_rng(0)
    pairs = np.zeros(programs.SIZE, PAIR)
    for name in PAIR.names:
        pairs[name] = random.integers(-99, 99, programs.SIZE)
    return random.integers(-999, 999, programs.SIZE, dtype=np.int32), random.normal(0, 9, programs.SIZE), pairs


class Records(list):
    def __setitem__(self, at, record):
        vars(self[at]).update(vars(record))


def by_python(names, name, arguments):
    wholes, reals, pairs = (each.tolist() for each in arrays())
    pairs = Records(names["Pair"](*each) for each in pairs)
    result = names[name](wholes, reals, pairs, *arguments)
    return [*result, *wholes, *reals, *(number for pair in pairs for number in vars(pair).values())]


def flattened(result, wholes, reals, pairs):
    return [*result, *wholes, *reals, *itertools.chain(*pairs.tolist())]


def on_cpu(text, names, backend):
    for name, kernel in compiled(text, *names, backend=backend).items():
        for arguments in ARGUMENTS:
            given = arrays()
            yield name, arguments, flattened(kernel(*given, *arguments), *given)


def on_emulator(text, names):
    translation = Translation(programs.HEADER + text, Target(Scalar.INT32, Scalar.FLOAT64))
    translation.entries([f"{GENERATED}.{name}" for name in names])
    code = (sources.shipped("kernels") / "cuda" / "language.cuh").read_text().replace("#pragma once", "")
    code += cuda.render(translation.functions, Scalar.FLOAT64)
    for name in names:
        code += f"""extern "C" __global__ void {name}_kernel(double* out, int* wholes, double* reals, Pair* pairs,
            int a, int b, double x, double y) {{
            const auto result = code::{name}(wholes, reals, pairs, a, b, x, y);
            if (lane() == 31) out[0] = result.first, out[1] = result.rest.first;
        }}"""
    with emulated_device() as cupy:
        (module := cupy.RawModule(code=code, options=OPTIONS)).compile()
        for name, (a, b, x, y) in itertools.product(names, ARGUMENTS):
            wholes, reals, pairs = arrays()
            given = [cupy.asarray(each) for each in (np.zeros(2), wholes, reals, pairs.view(np.uint8))]
            module.get_function(f"{name}_kernel")((1,), (32,), (*given, np.int32(a), np.int32(b), x, y))
            *numbers, pairs = (each.get() for each in given)
            yield name, (a, b, x, y), flattened(*numbers, pairs.view(PAIR))


@pytest.mark.slow(device="numba")
@pytest.mark.parametrize("batch", first(1, range(3)))
@pytest.mark.parametrize(("device", "count"), [("cpu", 40), ("cuda", 12), ("numba", 2)])
def test_random_programs_mean_what_they_do_in_python(device, count, batch, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    writers = [programs.Writer(seed) for seed in range(batch * count, (batch + 1) * count)]
    text, names = "".join(writer.program() for writer in writers), [writer.name for writer in writers]
    exec(programs.HEADER + text, plain := {})
    runs = list(on_emulator(text, names) if device == "cuda" else on_cpu(text, names, device))
    assert len(runs) == count * len(ARGUMENTS)
    for name, arguments, numbers in runs:
        np.testing.assert_array_equal(numbers, by_python(plain, name, arguments), f"{name}{arguments}")


@pytest.mark.parametrize(
    ("body", "result"),
    [
        ("return +x", 8),
        ("return math.log(x, 2)", 3),
        ("return max(x, math.nan) + min(x, math.nan)", 16),
        ("return max(x * math.nan, x) != x", 1),
        ("held_1 = x\n    x, y = 1.0, x\n    return held_1 + x + y", 17),
        ("for at in range(3, 0, int(x) - 9):\n        x += at\n    return x", 14),
        ("return (-int(x)) // 3 + (-int(x)) % 3", -2),
    ],
)
def test_corners_that_were_once_miscompiled(body, result):
    assert compiled(f"def corner(x: float) -> float:\n    {body}\n", "corner")["corner"](8.0) == (result,)


def test_division_of_real_numbers_is_pythons():
    kernels = compiled("", "kernels.common.numbers.modulo", "kernels.common.numbers.floor_divide")
    numbers = [0.1, 0.3, 1.0, 0.7, 60.0, 3.0, 1e15, 119.99999999999999, 2.5]
    for dividend, divisor in itertools.product([0.0, *numbers, *(-each for each in numbers)], [*numbers, -0.1, -3.0]):
        assert kernels["modulo"](dividend, divisor) == (dividend % divisor,)
        assert kernels["floor_divide"](dividend, divisor) == pytest.approx((dividend // divisor,), rel=1e-15)


def test_a_rounded_root_is_exact_where_float32_is_not():
    (kernel,) = compiled("", "kernels.common.numbers.rounded_hypot").values()
    sides = [(root * root, root) for root in range(2, 2000, 7)] + [(0, 0), (-3, 4)]
    assert [kernel(*each)[0] for each in sides] == [(math.isqrt(4 * (x * x + y * y)) + 1) // 2 for x, y in sides]


def test_arrays_are_checked_before_a_call():
    text = "def fill(out: Matrix[float]) -> None:\n    for row in range(len(out)):\n        out[row, 1] = row\n"
    (fill,) = compiled(text, "fill").values()
    fill(out := np.zeros((3, 2)))
    assert out.tolist() == [[0, 0], [0, 1], [0, 2]]
    for wrong in (out.astype(np.float32), out.T, out.ravel()):
        with pytest.raises(AssertionError):
            fill(wrong)


@pytest.mark.parametrize("index", [-1, 3])
def test_numba_checks_both_ends_of_an_array(index, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    text = "def put(out: Array[float], at: int) -> None:\n    out[at] = 1.0\n"
    (put,), out = compiled(text, "put", backend="numba").values(), np.zeros(5)
    put(out[1:4], 2)
    with pytest.raises(IndexError, match="out in put"):
        put(out[1:4], index)
    assert out.tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("count = 0.5 #", "would cut float64"),
        ("values = [count] #", "outside the language"),
        ("count ** 2 #", "outside the language"),
        ("out[1] = out[0] + fetch_add(out[0], 1) #", "order of evaluation"),
        ("if count:\n    return 1 #", "can end here without returning"),
        ("while True:\n    if count:\n        break #", "can end here without returning"),
        ("if count:\n    other = 1\nreturn other #", "may not have been assigned"),
        ("for at in range(count):\n    other = at\nreturn other #", "may not have been assigned"),
        ("for at in range(count):\n    pass\nreturn at #", "has no value"),
        ("math = math.pi #", "has no value"),
        ("for at in lanes(count):\n    last = at\nreturn last #", "differs between lanes"),
        ("for at in lanes(count):\n    break #", "may not break"),
        ("for at in lanes(9):\n    count += 1 #\n    out[at] = count", "differs between lanes"),
        ("for at in lanes_for_least(9):\n    count += 1 #", "only be compared or replaced"),
        ("for at in lanes_for_least(9):\n    count = min(count, at)\nreturn count #", "through least_of_lanes"),
        ("while count: #\n    for at in lanes_for_least(9):\n        count = at", "through least_of_lanes"),
        ("return least_number_of_lanes(0.5) #", "cannot be called"),
        ("for at in lanes(9): #\n    count = least_number_of_lanes(at)", "nor hold another"),
        ("for at in lanes(9): #\n    return at", "may not return"),
        ("for at in range(0, 9, 0): #\n    pass", "not 0"),
        ("for at in range(0.5): #\n    pass", "whole numbers"),
        ("for at in lanes(0, 9, 2): #\n    pass", "takes a range"),
        ("return count or 5 #", "take bools"),
        ("return out[-1] #", "from the end"),
        ("return len(out) #", "cannot be called"),
        ("return int(math.sqrt(count, 2)) #", "cannot be called"),
        ("return int(count, 2) #", "cannot be called"),
        ("return round(count) #", "cannot be called"),
        ("return count + 1 // 0 #", "by zero"),
        ("return count + (1 << 70) #", "does not fit"),
        ("return math.nothing #", "no member"),
        ("return wrong(out, count) #", "calls itself"),
        ("count: float = 1.0 #", "another type"),
        ("fetch_add(int(out[0]), 1) #", "cannot be changed"),
        ("pair = Pair(1, 2, 3.0) #", "straight into an array"),
    ],
)
def test_what_the_language_does_not_define_is_refused_with_its_line(body, cause):
    """The line is the one with the comment sign."""
    text = "def wrong(out: Array[int], count: int) -> int:\n" + "".join(f"    {line}\n" for line in body.splitlines())
    line = (programs.HEADER + text).partition("#")[0].count("\n") + 1
    with pytest.raises(Untranslatable, match=rf"line {line}: .*{cause}"):
        compiled(text, "wrong")


@pytest.mark.parametrize(
    "heading", ["(count: int = 1) -> None", "(count) -> None", "(count: str) -> None", "() -> list"]
)
def test_a_function_declares_plain_typed_parameters(heading):
    with pytest.raises(Untranslatable, match="line 8"):
        compiled(f"def wrong{heading}:\n    pass\n", "wrong")
