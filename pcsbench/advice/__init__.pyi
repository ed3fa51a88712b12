from ._ensemble import STAND_IN_SIGNAL as STAND_IN_SIGNAL
from ._ensemble import run_ensemble as run_ensemble
from ._ensemble import standing as standing
