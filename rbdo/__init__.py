"""Reliability-based design optimization of structures with OpenSees.

The names in `__init__.pyi` are the whole public interface. The subpackages are private.
"""

from lazy_loader import attach_stub as _attach_stub

from rbdo.execution.backends.launcher import end_all_ranks_on_an_error as _end_all_ranks_on_an_error
from rbdo.opensees.loading import install_import_hook as _install_import_hook

# Each name is imported on first use, so that a worker does not load the algorithms.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)

_install_import_hook()
_end_all_ranks_on_an_error()
