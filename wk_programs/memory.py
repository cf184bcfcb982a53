"""Recognise running out of memory, which each library reports in its own way."""

import errno

_PYTORCH_PHRASES = ("can't allocate memory", "not enough memory", "out of memory")


def out_of_memory_message(error: BaseException) -> str | None:
    """What to tell the user if the error means that memory ran out, and None otherwise."""
    is_pytorch = isinstance(error, RuntimeError) and any(phrase in str(error) for phrase in _PYTORCH_PHRASES)
    is_system = isinstance(error, OSError) and error.errno == errno.ENOMEM
    if not (isinstance(error, MemoryError) or is_pytorch or is_system):
        return None
    detail = str(error).partition("\n")[0].rstrip(".")
    cause = f"Ran out of memory ({detail})" if detail else "Ran out of memory"
    return f"{cause}. Try a smaller fleet, fewer requests (--limit) or fewer --jobs."
