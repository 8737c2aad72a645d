"""Names for the few kinds of object whose types gpuvrp cannot know. No other module may import `Any`."""

from typing import Any, TypeAlias

# An array of NumPy, CuPy or JAX, whichever the back end uses.
DeviceArray: TypeAlias = Any
# CuPy itself, or one of its compiled modules.
Cupy: TypeAlias = Any
# An array of JAX, or the tracer that stands for one.
Traced: TypeAlias = Any
# A model, variable, row or solution of PySCIPOpt.
Scip: TypeAlias = Any
DaskClient: TypeAlias = Any
# A figure or axes of matplotlib.
Drawing: TypeAlias = Any
# A data frame of pandas, a graph of NetworkX, or what one of them or a JSON document holds.
Loose: TypeAlias = Any
# Whatever NumPy's ufuncs take: numbers, arrays, or nodes of an evaluation graph.
Operand: TypeAlias = Any
# A value in a user's objective, to which the compiler applies whatever Python would.
PythonValue: TypeAlias = Any
# A keyword argument that is handed on as it came, to a function that checks it.
Keywords: TypeAlias = Any
# A type, context, builder or value of numba's compiler.
Numba: TypeAlias = Any
