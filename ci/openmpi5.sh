#!/usr/bin/env bash
# Runs a command with the Open MPI 5 that `ci/setup.sh all` installs in place of Open MPI 4.
#
#   ci/openmpi5.sh ci/hosts.sh 1 mpirun -n 2 target/release/dptrie count corpus.idx needle
#
# Both versions have the same binary interface, so nothing is built again. The launcher refuses a
# machine that has only loopback, so use it on the test hosts.
set -euo pipefail

home=${XDG_CACHE_HOME:-$HOME/.cache}/dptrie/openmpi5
if [ $# = 0 ]; then
    sed -n '2,4s/^# \?//p' "$0" >&2
    exit 2
fi
if [ ! -x "$home/bin/mpirun" ]; then
    echo "error: Open MPI 5 is not installed; run ci/setup.sh all" >&2
    exit 1
fi
export PATH=$home/bin:$PATH MPIRUN=$home/bin/mpirun
# The second folder has the libfabric that it needs, in place of the older one that dptrie may link.
export LD_LIBRARY_PATH=$home/lib:$home/lib/openmpi${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
export PRTE_MCA_rmaps_default_mapping_policy=slot:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
exec "$@"
