"""Seeded random programs in the kernel language, whose whole numbers fit 32 bits and which raise no error."""

import random

HEADER = """import math
from gpuvrp._translator.language import *

class Pair(Record):
    count: int
    flag: Byte
    weight: float
"""
SIZE = 40
# Names that a printer could take for its own.
WHOLES = ("a", "b", "held_1", "held_2", "turn_1", "i_end", "new", "lane", "int64", "WARP")
REALS = ("x", "y", "real", "checked")
PARAMETERS = "wholes: Array[int], reals: Array[float], pairs: Array[Pair], a: int, b: int, x: float, y: float"


class Writer:
    """Every whole number that is stored lies within 1,000 of zero."""

    def __init__(self, seed):
        self.random, self.name, self.counters = random.Random(seed), f"program_{seed}", []

    def pick(self, *forms):
        return self.random.choice(forms)()

    def whole(self, depth=2):
        """At most 1,000 times 16 to the depth, in size."""
        pick, choice = self.pick, self.random.choice
        if not depth:
            return pick(
                lambda: choice([*WHOLES, *self.counters]),
                lambda: choice([*WHOLES, *self.counters]),
                lambda: f"({self.random.randint(-9, 9)})",
                lambda: f"wholes[{choice(WHOLES)} % {SIZE}]",
                lambda: f"pairs[{choice(WHOLES)} % {SIZE}].{choice(['count', 'flag'])}",
            )
        one, other = self.whole(depth - 1), self.whole(depth - 1)
        return pick(
            lambda: one,
            lambda: f"({one} {choice('+-&|^')} {other})",
            lambda: f"({one} * ({other} % 9 - 4))",
            lambda: f"({one} {choice(['//', '%'])} {choice([f'({other} | 1)', '8', '7', '-3', '-4', '1'])})",
            lambda: f"({one} {choice(['<<', '>>'])} ({other} & 3))",
            lambda: f"({choice('+-~')}{one})",
            lambda: f"{choice(['min', 'max'])}({one}, {other}{choice(['', ', 3'])})",
            lambda: choice([f"abs({one})", f"bit_length(abs({one}))"]),
            lambda: f"({one} if {self.truth(depth - 1)} else {other})",
            lambda: f"select({self.truth(depth - 1)}, {one}, {other})",
            lambda: f"({self.truth(depth - 1)} {choice('+-*')} {self.truth(depth - 1)})",
            lambda: f"max({self.truth(depth - 1)}, {self.truth(depth - 1)})",
            lambda: f"int({self.finite(depth - 1)})",
        )

    def finite(self, depth):
        return f"min(50.0, max(-50.0, {self.real(depth)}))"

    def real(self, depth=2):
        pick, choice = self.pick, self.random.choice
        if not depth:
            return pick(
                lambda: choice(REALS),
                lambda: choice(REALS),
                lambda: choice(["0.1", "(-2.5)", "1e-3", "math.inf", "math.nan", "7.0"]),
                lambda: choice([f"reals[{choice(WHOLES)} % {SIZE}]", f"pairs[{choice(WHOLES)} % {SIZE}].weight"]),
            )
        one, other = self.real(depth - 1), self.real(depth - 1)
        return pick(
            lambda: one,
            lambda: f"({one} {choice('+-*')} {choice([other, self.whole(depth - 1)])})",
            lambda: f"({self.whole(depth - 1)} / ({self.whole(depth - 1)} | 1))",
            lambda: f"({choice('+-')}{one})",
            lambda: f"{choice(['min', 'max'])}({one}, {other}{choice(['', ', 0.5'])})",
            lambda: f"math.sqrt(abs({one}))",
            lambda: f"math.log(1 + abs({self.finite(depth - 1)}){choice(['', ', 2', ', 0.3'])})",
            lambda: f"float({choice(['math.floor', 'math.ceil', 'math.trunc', 'rint'])}({self.finite(depth - 1)}))",
            lambda: f"({one} if {self.truth(depth - 1)} else {other})",
        )

    def truth(self, depth=2):
        choice, sign = self.random.choice, self.random.choice(["<", "<=", ">", ">=", "==", "!="])
        side = choice([self.whole, self.whole, self.real])
        if not depth:
            return f"({side(0)} {sign} {side(0)})"
        return self.pick(
            lambda: f"({side(depth - 1)} {sign} {side(depth - 1)})",
            lambda: f"({side(depth - 1)} < {self.whole(depth - 1)} {sign} {side(depth - 1)})",
            lambda: f"({self.truth(depth - 1)} {choice(['and', 'or', '&', '|', '^'])} {self.truth(depth - 1)})",
            lambda: f"(not ({side(depth - 1)} {choice(['and', 'or'])} {self.whole(depth - 1)}))",
        )

    def small(self):
        return f"{self.whole()} % 1999 - 999"

    def index(self):
        return f"{self.whole(1)} % {SIZE}"

    def simple(self, helper):
        choice, (one, other) = self.random.choice, self.random.sample(WHOLES, 2)
        return self.pick(
            lambda: [f"{one} = {self.small()}"],
            lambda: [f"{choice(REALS)} {choice(['=', '+=', '*='])} {self.real()}"],
            lambda: [f"{one}, {other} = {other}, {self.small()}"],
            lambda: [f"{one}, wholes[{one} % {SIZE}], x = wholes[{self.index()}], {one}, {self.real(1)}"],
            lambda: [f"{one} = wholes[{self.index()}] = {self.small()}"],
            lambda: [f"reals[{self.index()}] {choice(['=', '-='])} {self.real()}"],
            lambda: [f"pairs[{self.index()}] = Pair({self.small()}, {self.whole(1)} % 99 - 49, {self.real(1)})"],
            lambda: [f"pairs[{self.index()}] = pairs[{self.index()}]"],
            lambda: [f"pair = pairs[{self.index()}]", f"pair.count, {one} = {self.small()}, pair.count"],
            lambda: [f"{choice([f'{one}, y', '_', '_, y'])} = {helper}" if helper else "pass"],
        )

    def block(self, depth, helper, jumps=()):
        return [line for _ in range(self.random.randint(2, 4)) for line in self.statement(depth, helper, jumps)]

    def statement(self, depth, helper, jumps):
        def inside(lines):
            return [f"    {line}" for line in lines]

        def branch():
            lines = [f"if {self.truth()}:", *inside(self.block(depth - 1, helper, jumps))]
            if self.random.random() < 0.4:
                lines.append("    " + self.random.choice([*jumps, *jumps, "return a, x"]))
            return lines + ["else:", *inside(self.block(depth - 1, helper, jumps))] * self.random.randint(0, 1)

        def loop():
            step = self.random.choice(["1", "-2", f"({self.whole(1)} % 5 - 2) | 1"])
            counter = self.random.choice(["_", "i" * (1 + len(self.counters))])
            heading = f"for {counter} in range({self.whole(1)} % 9 - 4, {self.whole(1)} % 9 - 4, {step}):"
            self.counters.append(counter if counter != "_" else "a")
            body = self.block(depth - 1, helper, ("break", "continue"))
            self.counters.pop()
            return [heading, *inside(body)]

        def until():
            body = [f"left{depth} -= 1", *self.block(depth - 1, helper, ("break", "continue"))]
            return [f"left{depth} = 3", f"while left{depth} and {self.truth(1)}:", *inside(body)]

        return self.pick(*[lambda: self.simple(helper)] * 3, *[branch, loop, until] * (depth > 0))

    def over_lanes(self):
        return [
            f"for at in lanes({SIZE}):",
            f"    own = (wholes[at] {self.random.choice('+-^')} b * at) % 999",
            "    if own % 5 == 0:",
            "        continue",
            "    wholes[at] = own",
            "least, where = 1000, 0",
            f"for at in lanes_for_least(a % 7, {SIZE}):",
            "    if pairs[at].count % 11 < least:",
            "        least, where = pairs[at].count % 11, at",
            "a, b = least_of_lanes(least, where)",
        ]

    def program(self):
        """A function that a whole warp runs, and a helper of it that one lane runs."""
        start = [f"{name} = a - {number}" for number, name in enumerate(WHOLES[2:])] + ["real, checked = y, 0.5"]
        end = [f"wholes[{at}] = {name}" for at, name in enumerate(WHOLES)]
        end += [*(f"reals[{at}] = {name}" for at, name in enumerate(REALS)), "return b, y"]
        call = f"{self.name}_helper(wholes, reals, pairs, held_1, b, real, x)"
        bodies = {
            f"{self.name}_helper": [*start, *self.block(1, None), "return new, real"],
            self.name: [*start, *self.block(2, call), *self.over_lanes(), *self.block(2, call), *end],
        }
        return "".join(
            f"\ndef {name}({PARAMETERS}) -> tuple[int, float]:\n" + "".join(f"    {line}\n" for line in body)
            for name, body in bodies.items()
        )
