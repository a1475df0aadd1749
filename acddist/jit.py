"""The package's one numba decorator, and the cache of compiled code behind it."""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import llvmlite.binding
import numba
from filelock import FileLock
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from acddist.locks.flock import has_flock

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from acddist\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
log = logging.getLogger(__name__)


@overload
def kernel(func: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(func: Any = None, /, **options: Any) -> Any:
    """Compile `func` on first use: serial, without the GIL, and cached on disk.

    Kernels are serial because Dask supplies the parallelism, and numba's own thread pool can
    abort the process when two threads enter it. `options` go to `numba.njit`.
    """
    if func is None:
        return partial(kernel, **options)
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(func)
    if not numba.config.DISABLE_JIT and (folder := _cache_folder(func.__module__)):
        _cache_in(folder, compiled)
    return compiled


def prepare() -> None:
    """Load what numba needs before its first kernel, even a cached one."""
    cpu_target.target_context.refresh()


class _Locator(caching._CacheLocator):
    """The folder's name says what the code is, so every copy of it shares what is compiled."""

    def __init__(self, func: Any, source: str) -> None:
        self._func, self._py_file = func, source  # numba's warnings name the file
        self._lineno = func.__code__.co_firstlineno

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(_cache_folder(self._func.__module__))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._lineno)


class _CacheRules(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheRules


def _cache_in(folder: Path, compiled: Any) -> None:
    compiled._cache = _Cache(compiled.py_func)
    compile_unlocked = compiled.compile

    def compile_alone(signature: Any) -> Any:
        # numba's cache index is not safe between processes. With the lock, one worker
        # compiles and the others load its result.
        lock = FileLock(folder / f"{compiled.__name__}.lock", is_singleton=True)
        with global_compiler_lock:
            with suppress(OSError):
                if has_flock(folder.parent):
                    lock.acquire(timeout=300)
            try:
                return compile_unlocked(signature)
            finally:
                lock.release()

    compiled.compile = compile_alone


@cache
def source_digest(module: str) -> str:
    """Of all the code that a module's kernels can call, and of the processor.

    numba alone would miss an edit to a helper in another file.
    """
    digest = hashlib.sha256(_processor().encode())
    for source in sorted(_sources(module.removeprefix("acddist."), set())):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _cache_folder(module: str) -> Path | None:
    root = _cache_root()
    if root is None or not module.startswith("acddist."):
        return None
    folder = root / f"{module}-{source_digest(module)}"
    try:
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder


def _sources(module: str, found: set[Path]) -> set[Path]:
    source = _source_of(module)
    if source and source not in found:
        found.add(source)
        for imported in _imports_of(source):
            _sources(imported, found)
    return found


@cache
def _source_of(module: str) -> Path | None:
    stem = _PACKAGE.joinpath(*module.split("."))
    source = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    return source if source.is_file() else None


@cache
def _imports_of(source: Path) -> list[str]:
    """List whatever may be a module among the package's names that a file imports."""
    imported = []
    for parent, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return imported


@cache
def _processor() -> str:
    features = llvmlite.binding.get_host_cpu_features().flatten()
    return f"{llvmlite.binding.get_host_cpu_name()} {features} {numba.__version__} {sys.version}"


@cache
def _cache_root() -> Path | None:
    """Find a writable folder outside the installation; without one, compile in memory."""
    with suppress(OSError, RuntimeError):
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(os.environ.get("ACDDIST_CACHE_DIR") or Path(user_cache) / "acddist")
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=root):
            return root
    return None


class _Announcer(event.Listener):
    """Explains the pause before a first result."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("acddist.") and not self.announced:
            self.announced = True
            log.info("Compiling kernels for this machine; later runs reuse them.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
