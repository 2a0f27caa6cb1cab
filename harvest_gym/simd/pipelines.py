"""Two changes to how numba drives LLVM. Neither changes a result, and both save most of the compile time."""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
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


class _Pipeline(Compiler):
    library_class: type[JITCodeLibrary]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class RoutinePipeline(_Pipeline):
    library_class = _RoutineLibrary


class KernelPipeline(_Pipeline):
    library_class = _KernelLibrary
