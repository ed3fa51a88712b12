from ._absorption import absorption as absorption
from ._added import add_peaks as add_peaks
from ._measured import truncate as truncate
from ._signal import Signal as Signal
