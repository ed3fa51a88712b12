from ._schedule import Schedule as Schedule
from ._schedule import component_labels as component_labels
from ._schedule import find_format as find_format
from ._schedule_reader import read_schedule as read_schedule
from ._spectra import read_spectrum as read_spectrum
