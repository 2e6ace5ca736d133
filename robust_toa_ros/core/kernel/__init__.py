"""The only compiled code: loops over arrays, with no constants but numerical safeguards."""

from importlib.machinery import ExtensionFileLoader
from importlib.util import find_spec

if not isinstance(getattr(find_spec(f"{__name__}.admm"), "loader", None), ExtensionFileLoader):
    raise ImportError(
        f"the kernel in {__path__[0]} is not compiled: run `make test` in that checkout, "
        "or leave its folder to use an installed copy"
    )
