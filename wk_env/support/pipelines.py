"""How Numba is made to compile: a function that Python calls is an *entry*, and all that it calls are its *parts*.

Numba optimises every function and makes machine code for it, and then does both again inside each caller, at every
level of nesting. Here a part stays plain LLVM code, and the entry finishes all of its parts at once.

Numba also names symbols by counters, which start afresh in each process, and lets a symbol that is already loaded stand
in for another of the same name. So an entry that is to be cached is *sealed*: its own function is named after the
entry's content, and nothing else in it has a name. Nothing is ever linked to an entry. Compiled code that calls its
function compiles that as a part.

This uses Numba's internals, so `compiled.py` imports it only with a release that was tested. If one is missing all the
same, the import fails. Plain Numba is used in both cases.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import CompilerPass
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher, cpu_target

from wk_env.support.compile_cache import CompileCache, entry_name
from wk_env.support.fingerprint import note_compiled

# Each of these passes over a function's variables once more. They deal with inner functions, with arithmetic on whole
# arrays and with freeing memory.
_PASSES_FOR_RICHER_CODE = ("ir_processing", "inline_closure_likes", "nopython_rewrites", "ir_legalization")
_PLAIN_VALUES = (types.Number, types.Boolean, types.NoneType, types.RangeType)
_CAN_CHOOSE_PASSES = hasattr(JITCPUCodegen, "_pass_builder") and all(
    hasattr(llvm.ModulePassManager, f"add_{name}_pass") for name in ("sroa", "simplify_cfg", "instruction_combine")
)

_compiled_parts: dict[tuple[Any, ...], Any] = {}
_signatures: dict[tuple[Any, ...], Any] = {}


class Entry(CPUDispatcher):
    """A function that Python calls. It must be registered as a part too."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options}, pipeline_class=_EntryPipeline)
        self._cache = CompileCache(function)

    @property
    def _numba_type_(self) -> Any:
        """What compiled code sees in its place."""
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.py_func)


class _RememberingTypes:
    """Numba's typing context, which would try every meaning of `+` or `[]` again wherever it meets one."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        key = (function, tuple(arguments))
        if key in _signatures:
            return _signatures[key]
        signature = self._context.resolve_function_type(function, arguments, keywords)
        # Code that returns an array depends on whether its caller counts references.
        if signature is not None and isinstance(signature.return_type, _PLAIN_VALUES):
            _signatures[key] = signature
        return signature


class _LeanPipeline(Compiler):
    """Numba's own, without the passes that have nothing to do in a plain function that allocates nothing."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        has_inner_function = any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts)
        if not self.state.flags.nrt and not has_inner_function:
            self.state.typingctx = _RememberingTypes(self.state.typingctx)
            for pipeline in pipelines:
                pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _PASSES_FOR_RICHER_CODE]
        return pipelines


class _EntryPipeline(_LeanPipeline):
    def compile_extra(self, function: Any) -> Any:
        code_generator = self.state.targetctx.codegen()
        self.state.library = _EntryLibrary(code_generator, function.__qualname__)
        self.state.library.sealed_as = entry_name(function, self.state.args, code_generator)
        self.state.library.counts_references = self.state.flags.nrt
        self.state.library.enable_object_caching()
        with _garbage_collector_paused():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        if self.state.library.sealed_as is not None:
            self.state.func_id.func_qualname = self.state.library.sealed_as  # Its symbols are made from this.
        return super().define_pipelines()


class PartPipeline(_LeanPipeline):
    """For a function that only compiled code calls."""

    def compile_extra(self, function: Any) -> Any:
        key = (function, self.state.args)  # Numba would compile it again for each caller with other options.
        if key not in _compiled_parts:
            note_compiled(function)
            self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
            _compiled_parts[key] = super().compile_extra(function)
        return _compiled_parts[key]._replace(metadata={})  # Each dispatcher notes its own timings there.


class DistinctArraysPipeline(PartPipeline):
    """For a part whose arrays never overlap. LLVM can then keep values in registers across its writes."""

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up. The entry's optimisation does all that Numba would do here."""
        if not _CAN_CHOOSE_PASSES:
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())


class _EntryLibrary(_Library):
    sealed_as: str | None = None
    counts_references = True

    def _optimize_final_module(self) -> None:
        """Numba's first round only prepares for removing counts of references."""
        if self.counts_references or not _CAN_CHOOSE_PASSES:
            super()._optimize_final_module()
            return
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self.sealed_as is not None:
            self._finalize_dynamic_globals()  # It finds them by their names.
            self._seal(self.sealed_as)
        super()._finalize_final_module()

    def _seal(self, name: str) -> None:
        digest = name.rpartition("_")[2]  # Numba may spell the rest otherwise.
        for symbol in [*self._final_module.functions, *self._final_module.global_variables]:
            if not (digest in symbol.name or symbol.is_declaration or symbol.name.startswith("llvm.")):
                symbol.linkage = "private"  # The loader would still list an "internal" one.
                symbol.name = ""


class _PartLibrary(_Library):
    _with_callees: Any = None

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """The part with all that it calls. Only an entry asks for this, so nothing is linked level by level."""
        if self._with_callees is None:
            # LLVM takes from a module only what is called so far, so callers come first.
            _, *callees = reversed(_callees_first(self, {}))
            module = super()._get_module_for_linking().clone()
            for callee in callees:
                module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)
            self._with_callees = module
        return self._with_callees

    def get_pointer_to_function(self, name: str) -> int:
        return 0  # Python never calls it.

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: object) -> None:
        """In place of the code generator's. There is no machine code yet that could hold the environment."""


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Add a library to an ordered set, after all that it needs. Numba's own libraries contain their callees."""
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _PartLibrary) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


@contextlib.contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and looking through them again and again takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _require(owner: object, *names: str) -> None:
    """An override of a method that Numba has renamed would silently do nothing."""
    for name in names:
        if not hasattr(owner, name):
            raise ImportError(f"This release of Numba has no {name}.")


_require(Compiler, "compile_extra", "define_pipelines")
_require(CompilerPass, "name")
_require(CPUTargetOptions, "_nrt")
_require(Flags, "nrt", "noalias")
_require(FunctionIdentity.from_function(_require), "code", "func_qualname")
_require(CPUDispatcher(_require), "_cache", "_numba_type_", "typingctx")
_require(cpu_target.typing_context, "refresh", "resolve_function_type", "resolve_value_type")
_require(cpu_target.target_context.codegen(), "_data_layout", "magic_tuple")
_require(
    JITCodeLibrary(cpu_target.target_context.codegen(), "probe"),
    *("_codegen", "_final_module", "_finalized", "_linking_libraries", "_finalize_dynamic_globals"),
    *("_finalize_final_module", "_get_module_for_linking", "enable_object_caching", "get_pointer_to_function"),
)
