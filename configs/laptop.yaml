# Worker processes on this machine, on loopback. This is also what runs when no cluster is named.
kind: local
workers: auto  # one for each core, once there is enough work to repay starting them
