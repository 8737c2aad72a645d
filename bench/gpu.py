"""The GPU against the CPU, at three sizes. Without a card it says what is missing, and measures nothing."""

from gpuvrp._backends import cuda
from gpuvrp._cli.doctor import doctor
from gpuvrp._errors import BackendError

if __name__ == "__main__":
    try:
        cuda.load_cupy()
    except BackendError as error:
        raise SystemExit(str(error)) from None
    raise SystemExit(max(doctor(stops, seconds=20) for stops in (1_000, 10_000, 100_000)))
