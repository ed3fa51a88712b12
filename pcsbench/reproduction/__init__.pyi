from ._items import ITEMS as ITEMS
from ._reproduce import reproduce_items as reproduce_items
