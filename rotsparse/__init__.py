"""Sparse Hermite polynomial chaos with rotated inputs, as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._public import *  # noqa: F403
    from ._public import __version__ as __version__
else:

    def __getattr__(name: str) -> Any:
        """Everything is loaded at the first use of a name, so that `rotsparse --help` need not wait for SciPy."""
        if name in ("__all__", "__version__", "_unpickle", "_new") or not name.startswith("_"):
            public = import_module("._public", __name__)
            if name in vars(public):
                return globals().setdefault(name, vars(public)[name])
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
