from ._parameters import Parameters as Parameters
from ._parameters import declared_grid as declared_grid
from ._parameters import declared_nonuniform as declared_nonuniform
from ._parameters import read_bruker as read_bruker
from ._parameters import read_varian as read_varian
from ._parameters import sparse_varian as sparse_varian
