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
    """Wrap a function with `numba.njit`, and make the wrapper use the project's disk cache.

    The wrapper's class is changed to `kind`, a subclass of numba's dispatcher. `options` are passed
    on to `numba.njit`.
    """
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
        """Compile the kernel for some argument types, or load it from the disk cache.

        On a cache miss a file lock is taken, so that other processes wait and do not compile the
        same kernel. The lock is released when this returns.
        """
        with global_compiler_lock, ExitStack() as self._cache.held:
            return super().compile(signature)

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Resolve a call from another compiled function, treating a constant as its plain type.

        For example, the argument `3` counts as any integer. Numba would otherwise compile this
        kernel anew for every constant that is passed to it.
        """
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), named)


class _Called(_Kernel):
    """The form of a kernel that Python calls.

    Other kernels call a twin of it, which is much quicker to compile.
    """

    @property
    def _numba_type_(self) -> numba.types.Dispatcher:
        """The type that numba sees when another compiled function calls this kernel.

        It is the type of `_twin`, a copy that has no Python wrapper and so is quicker to compile.
        Calls from compiled code therefore go to that copy.
        """
        return self._twin._numba_type_

    @cached_property
    def _twin(self) -> _Kernel:
        """A copy of this kernel for other kernels to call, which Python cannot call.

        It has no Python wrapper and no machine code of its own, so it is much quicker to compile.
        """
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
        """Keep this kernel's LLVM code for callers to link, but generate no machine code from it.

        The JIT compiler gets a module with only the global variables whose addresses numba looks
        up. That saves time, and is enough because each caller compiles its own copy of the code.
        """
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

        If none is stored, the kernel's file lock is taken so that other processes wait for this one
        to compile it. The lock stays in `self.held`, which the caller closes when compiling is
        done.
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
        """Write a kernel that has just been compiled to the disk cache, for later runs to load.

        It is not written if it holds memory addresses of this process or cannot be pickled, since
        no other process could load it. Either way it is counted in the "compiled N of at most M
        kernels" message.
        """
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
