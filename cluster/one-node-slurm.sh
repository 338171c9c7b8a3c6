#!/bin/bash
# A private one-node SLURM on loopback, for the tests. Needs root and Debian's
# slurmctld, slurmd, slurm-client and munge.
#   eval "$(cluster/one-node-slurm.sh up)"     starts it and sets SLURM_CONF
#   cluster/one-node-slurm.sh down
set -eu
home=${SLURM_TEST_DIR:-${TMPDIR:-/tmp}/solspace-slurm}
node=$(hostname -s)
export SLURM_CONF=$home/slurm.conf

running() {
  local pid
  pid=$(cat "$home/$1.pid" 2>/dev/null) && [[ $(ps -o stat=,comm= -p "$pid") =~ ^[^Z].*\ $1$ ]]
}
stopped() { ! running "$1"; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }
node_is_up() { sinfo --noheader --format=%t 2>/dev/null | grep -qxE 'idle|mix|alloc'; }

eventually() {
  for _ in {1..150}; do
    "$@" && return
    sleep 0.2
  done
  echo "gave up waiting for: $*; see $home/*.log" >&2
  return 1
}

down() {
  if running slurmctld; then  # jobs would outlive the daemons
    squeue --noheader --format=%i | xargs -r scancel
    eventually queue_is_empty || true
  fi
  for daemon in slurmd slurmctld munged; do
    if running $daemon; then kill "$(cat "$home/$daemon.pid")"; fi
    eventually stopped $daemon
  done
}

up() {
  # The daemons bind to whatever the host's name resolves to.
  if ! getent ahostsv4 "$(hostname)" | head -1 | grep -q '^127\.0\.0\.1 '; then
    echo "$(hostname) must resolve to 127.0.0.1, or SLURM would listen on the network" >&2
    exit 1
  fi
  install -d -m 755 "$home" "$home/state" "$home/spool"
  [ -s "$home/munge.key" ] || (umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
  cat >"$SLURM_CONF" <<CONF
ClusterName=solspace
SlurmUser=root
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.sock
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
ReturnToService=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
$(for d in Slurmctld Slurmd; do printf '%s\n' "${d}PidFile=$home/${d,}.pid" "${d}LogFile=$home/${d,}.log"; done)
NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF
  running munged || munged --socket="$home/munge.sock" --key-file="$home/munge.key" \
    --{pid-file="$home/munged.pid",log-file="$home/munged.log",seed-file="$home/munged.seed"}
  for daemon in slurmctld slurmd; do running $daemon || $daemon -c; done
  eventually node_is_up
  printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
}

case ${1:-} in
  up | down) "$1" ;;
  *) echo "usage: $0 up|down" >&2 && exit 2 ;;
esac
