from ._distances import time_errors as time_errors
from ._recovery import PEAK_KEYS as PEAK_KEYS
from ._recovery import Recovery as Recovery
from ._recovery import Settings as Settings
from ._recovery import find_settings as find_settings
from ._recovery import settings as settings
