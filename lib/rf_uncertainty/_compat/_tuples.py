"""Dataclasses that were named tuples."""

from dataclasses import replace
from inspect import signature
from typing import Any


def keep_as_tuple(living: Any, *names: str) -> None:
    """Let a dataclass unpack, and open old pickles, as the named tuple of `names` did."""

    def new(cls: type, *values: Any, **_: Any) -> Any:
        self: Any = object.__new__(cls)
        vars(self).update(zip(names, values, strict=False))  # unpickling calls no __init__
        return self

    new.__signature__ = signature(living.__init__)  # type: ignore[attr-defined]
    members = dict.fromkeys(names) | {
        "_fields": names,
        "_make": classmethod(lambda cls, values: cls(*values)),
        "_replace": lambda self, **changes: replace(self, **changes),
        "_asdict": lambda self: {name: getattr(self, name) for name in names},
        "__iter__": lambda self: iter(self._asdict().values()),
        "__len__": lambda self: len(names),
        "__getitem__": lambda self, index: tuple(self)[index],
        "__new__": staticmethod(new),
    }
    for name, member in members.items():
        if name not in vars(living):
            setattr(living, name, member)
