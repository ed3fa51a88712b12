from ._cluster import Cluster as Cluster
from ._config import ClusterConfig as ClusterConfig
from ._config import choose_cluster as choose_cluster
from ._local import cores as cores
from ._progress import Reporter as Reporter
from ._progress import duration as duration
