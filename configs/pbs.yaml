# Start workers as PBS jobs. Run pcsbench on a submit node, in an environment that the compute nodes see too.
kind: pbs
jobs: 4  # kept queued or running until the sweep ends
tls: temporary  # new keys for each run, in a folder that only you can read

# These go to dask_jobqueue.PBSCluster, on top of your site's jobqueue.yaml.
options:
  cores: 8  # for each job, with one worker process on each
  memory: 16GB
  walltime: "01:00:00"
  log_directory: pcsbench-logs
  # queue: normal
  # account: my-project
  # interface: ib0  # the network on which the nodes reach the submit node
  # shared_temp_directory: ~/scratch  # for the keys, if the nodes do not see the current folder
  # job_script_prologue: ["module load python"]
