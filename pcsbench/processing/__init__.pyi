from ._reconstruct import reconstruct as reconstruct
