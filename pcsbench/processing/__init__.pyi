from ._reconstruct import reconstruct as reconstruct
from ._result import Reconstruction as Reconstruction
