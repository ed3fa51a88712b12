"""Text in, a checked spec and its cells out. Only this package knows what an axis means."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
