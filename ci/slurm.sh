#!/usr/bin/env bash
# Runs a command beside a one-node Slurm of its own, and removes that again.
#
#   ci/slurm.sh COMMAND...     srun, sbatch and scontrol in COMMAND reach a node with 4 CPUs
#
# Slurm and munge run in new process, network, host name and mount namespaces. They can reach
# nothing outside, use no control groups, and end when the command does.
# The exit status is the command's, or 77 where that is not permitted.
set -euo pipefail
self=$(readlink -f "$0")
export PATH=$PATH:/usr/sbin:/sbin
isolated=(unshare --pid --kill-child --mount-proc --net --uts --mount)

if [ $# = 0 ]; then
    sed -n '2,4s/^# \?//p' "$self" >&2
    exit 2
fi
if [ "$1" != --inside ]; then
    # slurmd sets the groups of each task, which a user namespace forbids.
    if [ "$(id -u)" != 0 ] || ! "${isolated[@]}" ip link add one type veth peer name other 2>/dev/null; then
        echo "skipped: a Slurm node needs root, and namespaces with veth links" >&2
        exit 77
    fi
    exec "${isolated[@]}" "$self" --inside "$@"
fi
shift

# This shell is the first process of its namespace, so the kernel ends all others with it.
trap 'exit 143' TERM INT
mount -t tmpfs -o mode=755 tmpfs /run
mount -t tmpfs tmpfs /dev/shm
mount -t sysfs sysfs /sys
state=/run/dptrie-slurm
mkdir -p $state/{controller,node,tmp} /run/munge

# Slurm and PMIx pass over loopback, so the node gets a link whose other end leads nowhere.
hostname dptrie-node
printf '127.0.0.1 localhost\n10.77.1.1 dptrie-node\n' >$state/names
mount --bind $state/names /etc/hosts
ip link add name link type veth peer name stub
ip address add 10.77.1.1/24 dev link
for device in lo link stub; do ip link set dev $device up; done

export SLURM_CONF=$state/slurm.conf
cat >$SLURM_CONF <<EOF
ClusterName=dptrie
SlurmctldHost=dptrie-node
SlurmUser=root
AuthType=auth/munge
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
TmpFS=$state/tmp
SlurmctldLogFile=$state/controller.log
SlurmdLogFile=$state/node.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
NodeName=dptrie-node CPUs=4
PartitionName=test Nodes=dptrie-node Default=YES State=UP
EOF
# slurmd loads a plugin for control groups even if nothing uses them, and this one touches none.
echo CgroupPlugin=cgroup/v1 >$state/cgroup.conf
(umask 077 && head -c 128 /dev/urandom >$state/munge.key)
munged --force --key-file=$state/munge.key --log-file=$state/munge.log --seed-file=$state/munge.seed
slurmctld
slurmd

until [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; do
    if [ $SECONDS -gt 60 ]; then
        echo "error: the Slurm node did not come up" >&2
        tail $state/*.log >&2
        exit 1
    fi
    sleep 0.1
done

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_hwloc_base_binding_policy=none
# In the background, because a shell runs its traps only between commands.
"$@" <&0 &
wait $!
