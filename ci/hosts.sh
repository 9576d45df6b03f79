#!/usr/bin/env bash
# Runs a command on the first of two test hosts, dptrie-a and dptrie-b, and removes them again.
#
#   ci/hosts.sh SLOTS COMMAND...     a launcher in COMMAND starts SLOTS ranks on each host
#   ci/hosts.sh on HOST COMMAND...   inside that: runs a shell command on a host, as ssh would
#
# A host is a network, host name and mount namespace with its own /dev/shm. One veth pair, named
# `link` at both ends, joins the two, and nothing else is reachable from them.
# With DPTRIE_DELAY_MS set, the link delays each frame by that many milliseconds.
# The exit status is the command's, or 77 where namespaces are not permitted.
set -euo pipefail
self=$(readlink -f "$0")
export PATH=$PATH:/usr/sbin:/sbin

enter() {
    local process=$1
    shift
    nsenter --target "$process" --net --uts --mount env --chdir="$PWD" "$@"
}

if [ "${1:-}" = on ]; then
    shift
    while [[ $1 == -* ]]; do shift; done
    process=$(<"$DPTRIE_HOSTS/$1")
    shift
    enter "$process" sh -c "$*"
    exit
fi

if [ $# -lt 2 ]; then
    sed -n '2,5s/^# \?//p' "$self" >&2
    exit 2
fi
if [ "$(id -u)" != 0 ] && unshare --map-root-user true 2>/dev/null; then
    exec unshare --map-root-user "$self" "$@"
fi
if ! unshare --net --uts --mount ip link add one type veth peer name other 2>/dev/null; then
    echo "skipped: this user may not make network namespaces with veth links" >&2
    exit 77
fi

slots=$1
shift
DPTRIE_HOSTS=$(mktemp -d)
holders=()
# Whatever runs on a host was started through this script, such as a launcher's cut-off daemon.
remove_hosts() {
    local holder process left=()
    for holder in "${holders[@]}"; do
        [ ! "/proc/$holder/ns/net" -ef /proc/$$/ns/net ] || continue
        for process in /proc/[0-9]*; do
            [ ! "$process/ns/net" -ef "/proc/$holder/ns/net" ] || left+=("${process#/proc/}")
        done
    done
    kill -KILL "${left[@]}" 2>/dev/null || true
    rm -rf "$DPTRIE_HOSTS"
}
trap remove_hosts EXIT
trap 'exit 143' TERM INT
printf '127.0.0.1 localhost\n10.77.0.1 dptrie-a\n10.77.0.2 dptrie-b\n' >"$DPTRIE_HOSTS/names"

# A namespace lives as long as a process in it, and these end with this script, even if it is killed.
for host in dptrie-a dptrie-b; do
    unshare --net --uts --mount tail --pid=$$ -f /dev/null </dev/null >/dev/null 2>&1 &
    holders+=($!)
    disown
    echo $! >"$DPTRIE_HOSTS/$host"
    until [ "$(<"/proc/$!/comm")" = tail ]; do sleep 0.01; done
    enter $! sh -ec "hostname $host; mount -t tmpfs tmpfs /dev/shm; mount --bind $DPTRIE_HOSTS/names /etc/hosts"
    # UCX looks for network devices in /sys, which shows those of the namespace that mounted it.
    enter $! mount -t sysfs sysfs /sys 2>/dev/null || true
    echo "$host slots=$slots" >>"$DPTRIE_HOSTS/open-mpi"
    echo "$host:$slots" >>"$DPTRIE_HOSTS/mpich"
done
if [ -z "${DPTRIE_DELAY_MS:-}" ]; then
    enter "${holders[0]}" ip link add name link type veth peer name link netns "${holders[1]}"
else
    nsenter --target "${holders[0]}" --net python3 "$(dirname "$self")/delay.py" "$DPTRIE_DELAY_MS" </dev/null &
    relay=$!
    disown
    until enter "${holders[0]}" ip link show dev far >/dev/null 2>&1; do
        kill -0 "$relay"
        sleep 0.02
    done
    enter "${holders[0]}" sh -ec "ip link set dev link mtu 65000; ip link set dev far mtu 65000
        ip link set dev far netns ${holders[1]}"
    enter "${holders[1]}" ip link set dev far name link
fi
for number in 1 2; do
    enter "${holders[number - 1]}" sh -ec \
        "ip address add 10.77.0.$number/24 dev link; ip link set dev link up; ip link set dev lo up"
done
# libfabric passes over a link until the kernel reports it as running, which takes a moment.
for holder in "${holders[@]}"; do
    until enter "$holder" ip link show dev link | grep -qE 'state UP|LOWER_UP.*state UNKNOWN'; do sleep 0.02; done
done

printf '#!/bin/sh\nexec "%s" on "$@"\n' "$self" >"$DPTRIE_HOSTS/agent"
chmod +x "$DPTRIE_HOSTS/agent"
export DPTRIE_HOSTS
# Only how to reach the hosts, and that they share cores. No one-sided component is chosen here.
export OMPI_MCA_plm_rsh_agent=$DPTRIE_HOSTS/agent OMPI_MCA_orte_default_hostfile=$DPTRIE_HOSTS/open-mpi
export OMPI_MCA_btl_tcp_if_include=link OMPI_MCA_oob_tcp_if_include=link
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=$((2 * slots > $(nproc)))
export PRTE_MCA_plm_ssh_agent=$DPTRIE_HOSTS/agent PRTE_MCA_prte_default_hostfile=$DPTRIE_HOSTS/open-mpi
export PRTE_MCA_prte_if_include=link
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export HYDRA_LAUNCHER=ssh HYDRA_LAUNCHER_EXEC=$DPTRIE_HOSTS/agent HYDRA_HOST_FILE=$DPTRIE_HOSTS/mpich
export HYDRA_IFACE=link UCX_NET_DEVICES=link UCX_TLS=tcp,self
export FI_TCP_IFACE=link FI_NET_IFACE=link FI_SOCKETS_IFACE=link
enter "${holders[0]}" "$@"
