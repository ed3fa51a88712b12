from ._reconstruct import reconstruct as reconstruct
from ._result import Reconstruction as Reconstruction
from ._summary import summarize as summarize
