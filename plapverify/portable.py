"""What the modules that a worker imports need in order to run on Python 3.9 as well."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from typing import dataclass_transform

    T = TypeVar("T")

    @dataclass_transform(kw_only_default=True, frozen_default=True)
    def keyword_dataclass(cls: type[T]) -> type[T]:
        """A frozen dataclass, whose fields are keyword-only where Python can make them so."""

elif sys.version_info >= (3, 10):
    keyword_dataclass = dataclass(frozen=True, kw_only=True)
else:
    keyword_dataclass = dataclass(frozen=True)
