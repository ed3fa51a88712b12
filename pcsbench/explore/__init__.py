"""A page in the browser that explores cubes and makes schedules, as a thin layer over the public functions."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
