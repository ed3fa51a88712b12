from ._plan import Cell as Cell
from ._plan import plan_cells as plan_cells
from ._plan import search_size as search_size
from ._reader import load_analyses as load_analyses
from ._reader import load_spec as load_spec
from ._signal import SignalSource as SignalSource
from ._spec import Spec as Spec
from ._spec import Target as Target
