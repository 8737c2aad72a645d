"""The errors that gpuvrp raises on purpose. Each message is one line that a user can act on."""


class InputError(ValueError):
    """A problem, solution, file or argument that cannot be used."""


class ObjectiveError(InputError):
    """An objective that is outside the objective language, or that fails when run."""


class BackendError(RuntimeError):
    """A back end that is missing, or that lacks the memory for a job."""


class RoadError(BackendError):
    """A road server or a map could not give the roads."""
