"""How good is this sampling schedule? Monte Carlo benchmarks of nonuniform and partial-component NMR sampling.

The names in `__init__.pyi`, and those in `pcsbench.hypercomplex`, are the whole public interface. Each is
imported on first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
