"""A cache of compiled code that cannot stop a simulation: whatever is wrong with it costs only a compilation."""

import hashlib
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config

CHECKSUM_BYTES = hashlib.sha256().digest_size
SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")  # these change the code


def _digest(things: list[Any]) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:12]


@cache
def _digest_of_the_engines() -> str:
    """numba notices an edit only in the file of the function itself, but the loops take steps from other files."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return _digest([file.read_bytes() for file in files])


class CheckedFiles(caching.IndexDataCacheFile):
    """Numba's files, each with a checksum at its end. Damaged machine code could crash, or compute nonsense."""

    def save(self, key: Any, data: Any) -> None:
        """Say in the file what it is for. Two processes that compile for different types can choose the same name."""
        super().save(key, {(self._source_stamp, key): data})

    def load(self, key: Any) -> Any:
        contents = super().load(key) or {}
        return contents.get((self._source_stamp, key))

    def _dump(self, obj: Any) -> bytes:
        data = super()._dump(obj)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        contents = Path(self._data_path(name)).read_bytes()
        data, checksum = contents[:-CHECKSUM_BYTES], contents[-CHECKSUM_BYTES:]
        if hashlib.sha256(data).digest() != checksum:
            return None
        return super()._load_data(name)


class OneTry:
    """Makes a locator of numba's try a folder just once.

    numba tests a folder with `tempfile`, which on Windows tries other names for hours if it is denied (numba#8755).
    """

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        probe = Path(self.get_cache_path(), uuid.uuid4().hex)
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()


class PromptLocators(caching.CompileResultCacheImpl):
    """Looks for a folder in numba's places and in numba's order, with one try for each."""

    _locator_classes: Any = [type(each.__name__, (OneTry, each), {}) for each in caching.CacheImpl._locator_classes]


class ForgivingCache(caching.FunctionCache):
    """What cannot be read is compiled, and what cannot be written is not kept."""

    _impl_class = PromptLocators

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp(), _digest_of_the_engines()
        settings = _digest([getattr(config, name, None) for name in SETTINGS])
        self._cache_file = CheckedFiles(self.cache_path, f"{self._impl.filename_base}.{settings}", source_stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(Exception):
                self.flush()  # a damaged index would also stop the new code from being kept
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
