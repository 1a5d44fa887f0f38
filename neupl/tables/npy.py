"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from neupl.basics.errors import UserError
from neupl.tables.table import Table, checked_payoffs, require_size


def read_array(path: Path) -> Table:
    """Mapped, so that its size is known before it is read. Never unpickled."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, EOFError, OverflowError) as error:
        raise UserError(
            f"{path} is not a whole .npy array of numbers, and is never unpickled: {error}"
        ) from None
    if array.dtype.kind not in "biuf" or array.ndim != 2:
        raise UserError(
            f"{path} must hold rows and columns of real numbers, not {array.dtype} in {array.shape}."
        )
    require_size(array.shape[0], array.shape[1], str(path))
    return Table.of(checked_payoffs(array, str(path), dimensions=(2,)))
