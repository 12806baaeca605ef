"""Numba's compiler, without the work that kernels do not need. That is a third of its time.

It replaces some of numba's private hooks. Where that fails, as with a later version it may, the
usual compiler takes over.
"""

import contextlib
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic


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


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Return Python's min or max of two numbers. Numba's own are compiled for each two types."""

    def of_two(typing: Any, first: Any, second: Any) -> Any:
        common = types.unliteral(typing.unify_types(first, second))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return common(common, common), generate

    return intrinsic(of_two)


# Kernels define no functions, and have no references to let go of.
_IDLE_PASSES = ("InlineClosureLikes", "InlineOverloads", "IRLegalization")
_QUICKER = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


_SIGNATURES: dict[Any, Any] = {}


class _RememberingTypes:
    """Numba's context for typing, which would search all its templates for each ``a + b`` anew."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_setitem(self, *operands: Any) -> Any:
        return type(self._context).resolve_setitem(self, *operands)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = self._context.resolve_function_type
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, arguments, keywords)
        return _SIGNATURES[key]


class _LeanCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in _IDLE_PASSES]
            each.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = _RememberingTypes(state.typingctx)
        names = function.__globals__ | _QUICKER
        twin = FunctionType(function.__code__, names, None, None, function.__closure__)
        return super().compile_extra(twin)


class KernelCompiler(Compiler):  # type: ignore[misc]
    """The ``pipeline_class`` of all kernels."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        """Compile it. The few kernels that count references need the usual treatment."""
        # An error in the kernel itself comes again below.
        with contextlib.suppress(Exception):
            if not self.state.flags.nrt:
                return _LeanCompiler(*self._arguments).compile_extra(function)
        return super().compile_extra(function)
