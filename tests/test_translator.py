"""Translated functions against the same text run by Python."""

import itertools
import math

import numpy as np
import pytest

from gpuvrp._backends.cpu import native
from gpuvrp._translator import llvm
from gpuvrp._translator.modules import GENERATED, Translation
from gpuvrp._translator.tree import Untranslatable

HEADER = "import math\nfrom gpuvrp._translator.language import *\n"
PROGRAM = """
def collatz(number: int, limit: int) -> tuple[int, bool]:
    steps = 0
    while number > 1:
        if steps == limit:
            break
        steps += 1
        if number & 1:
            number = 3 * number + 1
            continue
        number //= 2
    return steps, number <= 1

def swaps(first: int, second: int) -> tuple[int, int]:
    for turn in range(second, 0, -2):
        first, second = second + turn, first - second
    return first, second

def mixed(count: int, limit: int) -> tuple[float, int]:
    total = 0.0
    for step in range(count):
        total += math.sqrt(step) / (limit + 1) if 2 < step <= limit or not step % 3 else -min(step, 2.5)
    return total, (count > limit) - (count < limit) + bit_length(count) + (limit << 2 ^ count)
"""


def compiled(text, *names):
    translation = Translation(HEADER + text, llvm.TARGET)
    entries = translation.entries([name if "." in name else f"{GENERATED}.{name}" for name in names])
    signatures = {}
    for entry in entries:
        symbol, parameters, results = llvm.signature(entry)
        signatures[entry.name] = native.Signature(symbol, [native.Parameter(*each) for each in parameters], results)
    return native.loaded(native.compiled(llvm.render(translation.functions, entries)), signatures)


def test_control_flow_and_arithmetic_mean_what_they_do_in_python():
    exec(HEADER + PROGRAM, plain := {})
    for name, kernel in compiled(PROGRAM, "collatz", "swaps", "mixed").items():
        for arguments in itertools.product(range(12), repeat=2):
            assert kernel(*arguments) == plain[name](*arguments), (name, arguments)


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


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("count = 0.5", "would cut float64"),
        ("values = [count]", "outside the language"),
        ("for at in lanes(count):\n        last = at\n    out[0] = last", "differs between lanes"),
        ("out[1] = out[0] + fetch_add(out[0], 1)", "order of evaluation"),
    ],
)
def test_what_two_devices_would_run_differently_is_refused_with_its_line(body, cause):
    with pytest.raises(Untranslatable, match=rf"line \d+: .*{cause}"):
        compiled(f"def wrong(out: Array[int], count: int) -> None:\n    {body}\n", "wrong")
