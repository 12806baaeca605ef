"""All that leans on numba's private names: a quicker compiler, and a sturdier cache.

`jit` falls back on plain numba if this module cannot be imported, or if `check_numba` fails.
"""

import contextlib
import gc
import operator
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba import types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import intrinsic

from xcp.core.runtime import cache, kernel_store


def check_numba() -> None:
    """Raise an error unless the names are there that the imports above do not show."""
    probe = numba.njit(lambda: None)
    operator.attrgetter("_cache.load_overload", "get_call_template", "get_overload")(probe)
    operator.attrgetter("_rebuild", "_reduce")(CompileResult)
    operator.attrgetter("_nrt", "no_rewrites", "no_cfunc_wrapper", "no_cpython_wrapper")(
        cpu_target.options
    )


def dispatcher(
    function: Callable[..., Any], options: dict[str, Any], nested: bool, makes_arrays: bool
) -> Any:
    """Return what ``numba.njit`` would. Compiled callers of a ``nested`` one get another form."""

    def form(is_part: bool) -> Any:
        lean = {"no_rewrites": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": is_part}
        made = numba.njit(function, pipeline_class=_Compiler, _nrt=makes_arrays, **lean, **options)
        made._cache = NullCache() if is_part else _KernelCache(function)
        made.compile = _collector_paused()(made.compile)
        return made

    whole = form(False)
    part = form(True) if nested else whole
    template, whole.get_overload = part.get_call_template, part.get_overload
    # A constant argument would otherwise get a copy of its own.
    whole.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return whole


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes millions of objects. Searching them for cycles takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which runs damaged code, and stops at a full disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            context.refresh()
            if (content := cache.read(self._entry(signature, context))) is not None:
                return CompileResult._rebuild(context, *pickle.loads(content))
        kernel_store.say_once()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            # Addresses of this process would mean nothing in another.
            if not compiled.library.has_dynamic_globals:
                entry = self._entry(signature, compiled.target_context)
                cache.write(entry, dumps(compiled._reduce()))

    def _entry(self, signature: Any, context: Any) -> Path:
        given = [str(item) for item in getattr(signature, "args", signature)]
        variant = f"{given} {context.codegen().magic_tuple()}"
        return kernel_store.entry_of(self._function, variant)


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
    """Is joined to those that it calls, and becomes machine code, only as a part of a kernel."""

    # A routine mostly calls others. Copying it into each caller would double LLVM's time.
    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._callees = self._linking_libraries
        self._own = self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage != Linkage.internal:
                function.linkage = Linkage.available_externally
        self._codegen._add_module(self._final_module)
        self._finalize_specific()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        module, needed = self._own.clone(), list(dict.fromkeys(self._callees))
        for library in needed:
            if isinstance(library, _HelperLibrary):
                module.link_in(library._own, preserve=True)
                needed += [each for each in dict.fromkeys(library._callees) if each not in needed]
        for library in needed:
            if not isinstance(library, _HelperLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return module


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Return Python's min or max of two numbers. Numba's own are compiled for each two types."""

    def of_two(typing: Any, first: Any, second: Any) -> Any:
        common = types.unliteral(typing.unify_types(first, second))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(common, common))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return common(common, common), generate

    return intrinsic(of_two)


# No compiled code defines a function, and only routines have references to let go of.
_IDLE_PASSES, _LETTING_GO = ("InlineClosureLikes", "InlineOverloads"), "IRLegalization"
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
        idle = _IDLE_PASSES if self.state.flags.nrt else (*_IDLE_PASSES, _LETTING_GO)
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in idle]
            each.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        if kind is _KernelLibrary:
            state.library.enable_object_caching()
        elif state.flags.nrt:
            state.library.attributes = "noinline", "optsize"
        state.typingctx = _RememberingTypes(state.typingctx)
        names = function.__globals__ | _QUICKER
        twin = FunctionType(function.__code__, names, None, None, function.__closure__)
        return super().compile_extra(twin)


class _Compiler(Compiler):  # type: ignore[misc]
    """The lean compiler, or the usual one where that fails, as it may with a later numba."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        # An error in the kernel itself comes again below.
        with contextlib.suppress(Exception):
            return _LeanCompiler(*self._arguments).compile_extra(function)
        return super().compile_extra(function)
