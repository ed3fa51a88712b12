#!/usr/bin/env bash
# A one-node SLURM on loopback, for tests/test_job_queue.py. It needs root, and Debian's packages:
#   apt-get install slurmctld slurmd slurm-client munge
#
#   tests/slurm/cluster.sh start FOLDER   # then: export SLURM_CONF=FOLDER/slurm.conf
#   tests/slurm/cluster.sh stop FOLDER
set -euo pipefail

action=${1:-}
[[ $# == 2 && $action =~ ^(start|stop)$ ]] || { echo "usage: $0 start|stop FOLDER" >&2; exit 2; }
folder=$(realpath -m "$2")
export SLURM_CONF=$folder/slurm.conf

if [[ $action == stop ]]; then
    if [[ -f $folder/slurmctld.pid ]]; then
        scancel --partition=test || true
        for _ in {1..30}; do [[ -z $(squeue --noheader) ]] && break; sleep 1; done
    fi
    for daemon in slurmd slurmctld munged; do
        if [[ -f $folder/$daemon.pid ]]; then
            pid=$(<"$folder/$daemon.pid")
            kill "$pid" || true
            for _ in {1..100}; do kill -0 "$pid" 2>/dev/null || break; sleep 0.1; done  # It saves its state first.
            rm -f "$folder/$daemon.pid"
        fi
    done
    exit
fi

[[ ! -f $folder/slurmctld.pid ]] || { echo "$folder: already started; stop it first" >&2; exit 1; }
mkdir -p "$folder"/{state,spool}
(umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=node Default=YES MaxTime=INFINITE State=UP
CONF

# With these settings the daemons listen on the address of the host name. Give them a name of their own,
# so that this is loopback whatever the machine is called.
as_localhost() { unshare --uts bash -c 'hostname localhost && exec "$@"' - "$@"; }

munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munged.seed"
as_localhost slurmctld -c
as_localhost slurmd -N node
for _ in {1..30}; do
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && { echo "export SLURM_CONF=$SLURM_CONF"; exit; }
    sleep 1
done
echo "SLURM did not come up; see the logs in $folder" >&2
exit 1
