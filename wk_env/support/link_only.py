"""A Numba pipeline for functions that only compiled code calls. It saves about a third of the time of compiling.

Numba optimises every function and makes machine code for it, and then does both again inside each caller, at every
level of nesting. This pipeline leaves a function as plain LLVM code, for the outermost caller to finish once.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnlyPipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class DistinctArraysPipeline(LinkOnlyPipeline):
    """For a function whose arrays never overlap. LLVM can then keep values in registers across its writes."""

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0  # Python never calls it.

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: object) -> None:
        """In place of the code generator's. There is no machine code yet that could hold the environment."""
