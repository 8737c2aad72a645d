"""Where the files of kernels are."""

from pathlib import Path

FOLDERS = ("kernels", "cpu_fallback")


def shipped(folder: str) -> Path:
    """One of `FOLDERS`: beside the package in a checkout, and inside it once installed."""
    package = Path(__file__).parent.parent
    return package / f"_{folder}" if (package / f"_{folder}").is_dir() else package.parent / folder
