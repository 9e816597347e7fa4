"""All code that uses private parts of numba, which is why `pyproject.toml` caps its version."""

import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, NoReturn

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, serialize
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic

from oltsp_env.kernels.fingerprint import fingerprint
from oltsp_env.kernels.notice import Notice
from oltsp_env.kernels.store import Entry, Processor

_notice = Notice()


def processor() -> Processor:
    """Return the platform, the processor and the processor features that numba compiles for."""
    return Processor(*cpu_target.target_context.codegen().magic_tuple())


def make_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Wrap a function so that numba compiles it on first use, with the project's disk cache.

    `options` are passed on to `numba.njit`. If numba's compiler is turned off, calling the result
    raises a `RuntimeError`.
    """
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    _notice.declared.add(_name_of(function))
    return _dispatcher(_Called, function, options)


def _refusing(function: Callable[..., object]) -> Callable[..., NoReturn]:
    """Return a stand-in for a kernel, which raises an error that names `NUMBA_DISABLE_JIT`.

    Kernels cannot run as plain Python: they read the fields of records as attributes, and rely on
    numba's integer types. Only a call is refused, so that the package can still be imported.
    """

    @wraps(function)
    def refuse(*arguments: object, **named: object) -> NoReturn:
        raise RuntimeError(
            "oltsp runs only as compiled code, but NUMBA_DISABLE_JIT turns numba's compiler off; "
            "unset that variable, or set it to 0"
        )

    return refuse


def _dispatcher(kind: type, function: Callable[..., Any], options: dict[str, Any]) -> "_Kernel":
    """Return numba's compiling wrapper of a function, as a `kind` with the project's cache."""
    made = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    made.__class__ = kind
    made.options = options
    made._cache = _Cache(function, "called" if kind is _Called else "nested")
    return made


def _name_of(function: Callable[..., object]) -> str:
    """Return a function's full dotted name, with its module."""
    return f"{function.__module__}.{function.__qualname__}"


class _Kernel(CPUDispatcher):
    """A numba dispatcher that holds a kernel's file lock while it compiles that kernel."""

    def compile(self, signature: object) -> object:
        """Compile or load the kernel for some argument types, and then release its file lock."""
        with global_compiler_lock, ExitStack() as self._cache.held:
            return super().compile(signature)

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Resolve a call from another kernel, treating each constant argument as its plain type.

        Numba would otherwise compile the kernel anew for every constant that another kernel passes
        it.
        """
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), named)


class _Called(_Kernel):
    """The form of a kernel that Python calls.

    Other kernels call a twin of it, which is much quicker to compile.
    """

    @property
    def _numba_type_(self) -> numba.types.Dispatcher:
        """Return the twin's numba type, so that calls from other kernels go to the twin."""
        return self._twin._numba_type_

    @cached_property
    def _twin(self) -> _Kernel:
        """Make the copy of this kernel that other kernels call, and that Python cannot call."""
        lighter = {"no_cpython_wrapper": True, "pipeline_class": _NestedCompiler}
        return _dispatcher(_Kernel, self.py_func, self.options | lighter)


class _NestedCompiler(compiler.Compiler):
    """Numba's compiler, set up for a kernel that only other kernels call."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.state.library = _NestedLibrary(self.state.targetctx.codegen(), "nested")
        self.state.library.enable_object_caching()


class _NestedLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a kernel that only other kernels call.

    That code is copied into each caller and optimised there, so it needs no machine code itself.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Keep the LLVM code for callers to link, and give the JIT an almost empty module."""
        self._finalize_dynamic_globals()
        self._finalized = True
        whole = self._get_module_for_linking()
        self._finalized = False
        # Numba looks up the addresses of these.
        names = (one.name for one in whole.global_variables if "NumbaEnv" in one.name)
        lines = (f'@"{name}" = common global i8* null' for name in names)
        empty = self._codegen._create_empty_module(self.name)
        self._final_module = llvm.parse_assembly("\n".join([str(empty), *lines]))
        super()._finalize_final_module()


class _Cache(NullCache):
    """The disk cache of one kernel, in the form that numba's dispatchers use.

    Of several processes that miss a kernel, one compiles it, and the others wait and load it.
    """

    held: ExitStack

    def __init__(self, function: Callable[..., Any], use: str) -> None:
        self._name = _name_of(function)
        self._use = use
        # Taken now, since the file may change while the process runs.
        self._fingerprint = fingerprint(function.__module__, Path(function.__code__.co_filename))

    def load_overload(self, signature: object, context: Any) -> Any:
        """Load the compiled kernel for some argument types, or return None if none is stored.

        In that case the kernel's file lock is taken, and stays in `held` until compiling is done.
        """
        entry = self._entry(signature)
        if (data := entry.read()) is None:
            entry.lock(self.held)
            data = entry.read()
        if data is None:
            _notice.starting()
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: object, result: Any) -> None:
        """Store a kernel that has just been compiled, if other processes could load it."""
        _notice.finished(self._name)
        if not result.library.has_dynamic_globals:  # Those are addresses in this process.
            with suppress(pickle.PicklingError):
                self._entry(signature).write(serialize.dumps(result._reduce()))

    def _entry(self, signature: object) -> Entry:
        return Entry(self._fingerprint, f"{self._name}.{self._use}", str(signature), processor())


@intrinsic
def atomic_add(_: Any, tally: Any, amount: Any) -> Any:
    """Add `amount` to `tally[0]` atomically, and return that cell's value from before.

    Only kernels can call this.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cell = context.make_array(tally)(context, builder, values[0]).data
        return builder.atomic_rmw("add", cell, values[1], "acq_rel")

    return tally.dtype(tally, tally.dtype), generate
