"""Two changes to how numba drives LLVM. Neither changes a result, and both save most of the compile time.

They override private methods. A numba that lacks one of these compiles with its own pipeline.
"""

from typing import Any

from numba.core import codegen, compiler

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_Compiler: Any = getattr(compiler, "Compiler", object)
_HOOKS = [
    (_Library, "add_ir_module"),
    (_Library, "enable_object_caching"),
    (_Library, "_optimize_final_module"),
    (_Library, "_finalize_final_module"),
    (_Library, "_get_module_for_linking"),
    (_Compiler, "compile_extra"),
]


class _KernelLibrary(_Library):
    """Loops here run a few times over whole vectors, so unrolling or vectorising them only costs."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _RoutineLibrary(_KernelLibrary):
    """Code that only ever runs as part of a kernel.

    numba would optimise it and generate machine code for it again at every level of calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # takes the copy that kernels link in
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


def _options(library_class: type) -> dict[str, Any]:
    """What to hand to `numba.njit`."""

    class Pipeline(_Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline} if all(hasattr(*hook) for hook in _HOOKS) else {}


FOR_ROUTINES, FOR_KERNELS = _options(_RoutineLibrary), _options(_KernelLibrary)
