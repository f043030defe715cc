"""Stands for the package on the path of another interpreter, and replaces itself with it.

The folder that holds the package cannot go on that path, because it may also hold our NumPy.
Any Python must be able to read this file, so that an old one is told what it lacks.
"""

import os
import sys

_OLDEST_PYTHON, _OLDEST_NUMPY = (3, 9), (1, 21)
_PORTABLE = ["InputError", "Problem", "Subject", "command"]

if sys.version_info < _OLDEST_PYTHON:
    sys.exit("it is Python " + sys.version.split()[0] + ", but 3.9 or newer is needed")
try:
    import numpy
except ImportError as error:
    sys.exit("it cannot import NumPy (" + str(error) + "); install NumPy 1.21 or newer there")
if tuple(map(int, numpy.__version__.split(".")[:2])) < _OLDEST_NUMPY:
    sys.exit("it has NumPy " + numpy.__version__ + ", but 1.21 or newer is needed")


def _load_package():  # type: ignore[no-untyped-def]
    from importlib.util import module_from_spec, spec_from_file_location

    folder = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    spec = spec_from_file_location(__name__, os.path.join(folder, "__init__.py"))
    assert spec is not None
    assert spec.loader is not None
    package = sys.modules[__name__] = module_from_spec(spec)
    spec.loader.exec_module(package)
    exported, look_up = package.__all__, package.__getattr__

    def portable_only(name):  # type: ignore[no-untyped-def]
        if name in exported and name not in _PORTABLE:
            offered = ", ".join(_PORTABLE)
            raise AttributeError("under --python, plapverify has no " + name + ", only " + offered)
        return look_up(name)

    vars(package).update(__all__=_PORTABLE, __getattr__=portable_only)


_load_package()  # type: ignore[no-untyped-call]
