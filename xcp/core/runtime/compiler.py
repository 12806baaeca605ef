"""Numba's compiler, without the work that kernels do not need. That is a fifth of its time.

Only hooks are replaced. Should a later numba rename one, it does its usual work again.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Optimised once. Numba's two earlier rounds are there to remove reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        # Later versions give a builder with the manager.
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(self._final_module, *builder)


class _HelperLibrary(_KernelLibrary):
    """Becomes machine code only as a part of the kernels that call it."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        pairs = zip(self._shared_module.functions, self._final_module.functions, strict=True)
        for shared, own in pairs:
            if not own.is_declaration and own.linkage in (Linkage.external, Linkage.linkonce_odr):
                shared.linkage, own.linkage = Linkage.linkonce_odr, Linkage.available_externally


class LeanCompiler(Compiler):  # type: ignore[misc]
    """The ``pipeline_class`` of all kernels."""

    def compile_extra(self, function: Any) -> Any:
        """Compile it. The few kernels that count references get the usual treatment."""
        state = self.state
        if not state.flags.nrt:
            kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
            state.library = kind(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        return super().compile_extra(function)
