from ._items import ITEMS as ITEMS
from ._start import reproduce_items as reproduce_items
