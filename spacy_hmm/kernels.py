"""The decorator that compiles every hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile with Numba, release the GIL, and cache on disk where a folder is writable.

    The cache does not notice a change to a callee in another file, so a kernel and
    the kernels that it calls belong in one file.
    """
    # No kernel is passed to another as a C pointer, and that wrapper takes time to compile.
    options = {"nogil": True, "no_cfunc_wrapper": True, **options}

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # Numba found no writable cache folder.
            return cast(Function, njit(**options)(function))

    return compile_lazily if function is None else compile_lazily(function)
