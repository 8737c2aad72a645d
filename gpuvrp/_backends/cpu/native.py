"""Machine code for this CPU: compiling LLVM IR, loading the result, and calling it."""

import ctypes
import ctypes.util
import struct
import sys
from collections.abc import Callable, Sequence
from functools import cache

import llvmlite
import numpy as np
from llvmlite import binding

from gpuvrp._translator.signatures import Signature, address_of, symbol

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_char_p)
# Loaded code lives for as long as its engine does.
_ENGINES: list[object] = []


@cache
def processor() -> tuple[str, str]:
    """The name of this CPU, and its features."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell. The name then implies them.
        features = ""
    return binding.get_host_cpu_name(), features


def vector_bytes() -> int:
    """At least as many as the widest vector has."""
    return 64 if "+avx512f" in processor()[1] else 32


def identity() -> str:
    """What compiled code depends on, besides its source."""
    return " ".join([llvmlite.__version__, binding.get_process_triple(), *processor()])


def _machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target, (name, features) = binding.Target.from_triple(binding.get_process_triple()), processor()
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


def compiled(text: str, unrolls: bool = False) -> bytes:
    machine = _machine()
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    options = binding.create_pipeline_tuning_options(speed_level=2 if unrolls else 1)
    # Only a near sweep gains from unrolling, and from the higher level. Both lengthen compiling.
    options.slp_vectorization, options.loop_unrolling = False, unrolls
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


@cache
def _load_math_library() -> None:
    if not binding.address_of_symbol("expm1"):
        binding.load_library_permanently("ucrtbase" if sys.platform == "win32" else ctypes.util.find_library("m"))


class _Kernel:
    """A compiled function. It takes a struct by its address, and runs without the interpreter's lock."""

    def __init__(self, address: int, signature: Signature) -> None:
        self.address, self._function, self._parameters = address, _ENTRY(address), signature.parameters
        codes = "".join(each.code + "q" * each.dimensions for each in signature.parameters)
        self._words = struct.Struct("=" + codes.replace("f", "f4x"))
        self._results = struct.Struct(signature.results)
        self._room = ctypes.c_char * max(self._words.size, self._results.size + 8)
        self._takes_arrays = any(each.element for each in signature.parameters)

    def __call__(self, *arguments: float | np.ndarray) -> tuple[float, ...]:
        room = self._room()
        self._words.pack_into(room, 0, *(self._with_arrays(arguments) if self._takes_arrays else arguments))
        self._function(room)
        return self._results.unpack_from(room)

    def bound(self, *arguments: float) -> Callable[[], tuple[float, ...]]:
        """The same call, for one thread to make again and again."""
        room, function, results, words = (
            self._room(),
            self._function,
            self._results.unpack_from,
            self._words.pack(*arguments),
        )
        view = memoryview(room).cast("B")[: len(words)]

        def call() -> tuple[float, ...]:
            view[:] = words
            function(room)
            return results(room)

        return call

    def _with_arrays(self, arguments: Sequence[float | np.ndarray]) -> list[float]:
        words = list[float]()
        for parameter, given in zip(self._parameters, arguments, strict=True):
            if parameter.element is None:
                assert not isinstance(given, np.ndarray)
                words.append(given)
                continue
            words += [address_of(parameter, given), *np.shape(given)[: parameter.dimensions]]
        return words


def loaded(code: bytes, signatures: dict[str, Signature]) -> dict[str, _Kernel]:
    engine = binding.create_mcjit_compiler(binding.parse_assembly("", binding.create_context()), _machine())
    _load_math_library()
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _ENGINES.append(engine)
    addresses = {name: engine.get_function_address(symbol(name)) for name in signatures}
    if not all(addresses.values()):
        raise OSError("the compiled kernels could not be linked")
    return {name: _Kernel(addresses[name], signature) for name, signature in signatures.items()}
