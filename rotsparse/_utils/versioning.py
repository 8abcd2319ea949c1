"""The format version that pickles and model files carry."""

import copyreg
import pickle
from typing import Any, Self

from .types import Record

FORMAT = 6


def check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"The stored model has no valid format version (found {version!r}).")
    if version > FORMAT:
        raise ValueError(
            f"The model was stored in format {version}, and this rotsparse reads up to format {FORMAT}. "
            "Upgrade rotsparse."
        )


PUBLIC_CLASSES: dict[str, Any] = {}  # by name
PRIVATE_CLASSES: dict[str, type] = {}  # by the key under which pickles know them


def _unpickle(key: str, version: int, values: Record) -> Any:
    check_format(version)
    return PRIVATE_CLASSES[key](**values)


def _new(name: str, *arguments: Any) -> Any:
    cls = PUBLIC_CLASSES[name]
    return cls.__new__(cls, *arguments)


_unpickle.__module__ = _new.__module__ = "rotsparse"


def pickle_by_public_name(cls: type) -> None:
    """Make pickles hold the class's name without its module, so that the private modules are free to move."""
    PUBLIC_CLASSES[cls.__name__] = cls
    copyreg.pickle(cls, _by_public_name)


def _by_public_name(instance: Any) -> Any:
    function, (_, *arguments), *state = reduced = instance.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    return (_new, (type(instance).__name__, *arguments), *state) if function.__name__ == "__newobj__" else reduced


class PickledByKey:
    """A base for private dataclasses that users may pickle. The pickle names a key, so the class is free to move."""

    def __init_subclass__(cls, key: str = "") -> None:
        if key:
            PRIVATE_CLASSES[key] = cls

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        keys = {cls: key for key, cls in PRIVATE_CLASSES.items()}
        if type(self) in keys:
            return _unpickle, (keys[type(self)], FORMAT, self._state())
        return object.__reduce_ex__(self, protocol)


class Versioned:
    """Stamps pickles with the format version, which scikit-learn does for its own classes only."""

    def __getstate__(self) -> Record:
        return {"format": FORMAT, "state": self._state()}

    def __setstate__(self, stored: Record) -> None:
        check_format(stored.get("format"))
        self._restore(stored["state"])

    def _state(self) -> Record:
        return dict(vars(self))

    def _restore(self, state: Record) -> None:
        vars(self).update(state)

    @classmethod
    def _from_state(cls, state: Record) -> Self:
        restored: Self = cls.__new__(cls)
        restored._restore(state)
        return restored
