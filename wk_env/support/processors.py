"""Which processors can run which machine code. Nothing here loads Numba, which reads its target only on import."""

import os

from llvmlite import binding as llvm

PORTABLE_NAME = "x86-64-v3"
"""The level of nearly all Intel and AMD processors since 2015. Code that is compiled ahead is made for it."""
# All that LLVM may use at that level.
PORTABLE_FEATURES = (
    "+64bit,+avx,+avx2,+bmi,+bmi2,+cmov,+crc32,+cx16,+cx8,+f16c,+fma,+fxsr,+lzcnt,+mmx,+movbe,+popcnt,+sahf,"
    "+sse,+sse2,+sse3,+sse4.1,+sse4.2,+ssse3,+xsave"
)


def runs_portable_code(features: str) -> bool:
    """Whether a processor with these features, written as in "+avx,-avx2", can run the portable code."""
    return set(PORTABLE_FEATURES.split(",")) <= set(features.split(","))


def target_variables(*, native: bool) -> dict[str, str]:
    """The environment variables with which Numba makes portable code if that runs here, and otherwise native code.

    There are none if the user has chosen a processor by such variables.
    """
    if os.environ.keys() & {"NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"}:
        return {}
    if not native and runs_portable_code(_host_features()):
        return {"NUMBA_CPU_NAME": PORTABLE_NAME, "NUMBA_CPU_FEATURES": PORTABLE_FEATURES}
    return {"NUMBA_CPU_NAME": llvm.get_host_cpu_name()}


def _host_features() -> str:
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        return ""
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system.
        return ""
