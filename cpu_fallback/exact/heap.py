"""A binary heap on two arrays."""

from gpuvrp._translator.language import Long, Vector


def push(keys: Vector[float], items: Vector[Long], size: int, key: float, item: int) -> None:
    while size and keys[(size - 1) // 2] > key:
        keys[size], items[size] = keys[(size - 1) // 2], items[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size], items[size] = key, item


def pop(keys: Vector[float], items: Vector[Long], size: int) -> int:
    """The item with the least key, of a heap that has `size` items left afterwards."""
    least, key, item, at = items[0], keys[size], items[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and keys[2 * at + 2] < keys[2 * at + 1])
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item
    return least
