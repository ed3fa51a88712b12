from ._unphased import unphased_signal as unphased_signal
