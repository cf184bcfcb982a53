"""Stop a training whose arithmetic overflows. It would otherwise go on, learn nothing, and look like any other run."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import torch

from wk_env import InputError


@contextlib.contextmanager
def refusing_overflow(network: torch.nn.Module) -> Iterator[None]:
    """Watch NumPy, which handles the rewards and returns, and the gradients, which every loss passes through."""
    hooks = [parameter.register_hook(_check_gradient) for parameter in network.parameters() if parameter.requires_grad]
    try:
        with np.errstate(over="raise"):
            yield
    except FloatingPointError as error:
        raise InputError(
            f"Training overflowed single precision ({error}), so this round was not saved. Choose weights that are "
            "closer to each other and, with --reward cost, closer to 1."
        ) from error
    finally:
        for hook in hooks:
            hook.remove()


def _check_gradient(gradient: torch.Tensor) -> None:
    # Finite entries are not enough: clipping divides by the norm, and an infinite one would make every entry 0.
    if not math.isfinite(torch.linalg.vector_norm(gradient).item()):
        raise FloatingPointError("a gradient is not finite")
