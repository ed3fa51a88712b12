"""The one road from FIDs to a spectrum: direct transform, solvent, phases, real traces, indirect transform, peaks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
