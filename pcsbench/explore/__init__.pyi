from ._serve import Explorer as Explorer
from ._serve import serve as serve
