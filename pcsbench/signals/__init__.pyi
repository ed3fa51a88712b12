from ._added import add_peaks as add_peaks
from ._measured import Region as Region
from ._measured import keep_strongest as keep_strongest
from ._measured import require_uniform as require_uniform
from ._measured import truncate as truncate
from ._signal import Signal as Signal
from ._synthetic import sum_of_peaks as sum_of_peaks
