"""What runs on every device, in the typed Python of gpuvrp/_translator/language.py.

Python never runs these files. They are translated together with `generated`, a module written for one objective. The
CUDA C++ beside them holds what has no meaning on a CPU: entry points, the layout of threads, and warp primitives.
"""
