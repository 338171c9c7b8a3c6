#!/bin/bash
# Runs a command beside a private one-node Grid Engine, for the tests. Needs root and Debian's
# gridengine-master, gridengine-exec and gridengine-client.
#   cluster/one-node-sge.sh COMMAND...
# Its daemons listen on every interface, so all of it gets a network that has only loopback. It also
# gets its own processes and hosts file, so nothing is left when the command ends.
set -eu
if [ "${1:-}" != --inside ]; then
  home=$(mktemp -d)
  trap 'rm -rf "$home"' EXIT
  SGE_ROOT=$home unshare --net --pid --fork --kill-child --mount-proc "$0" --inside "$@"
  exit
fi
shift
ip link set lo up
ip addr add 127.0.0.2/8 dev lo
export SGE_CELL=default SGE_QMASTER_PORT=6444 SGE_EXECD_PORT=6445
tools=/usr/lib/gridengine defaults=/usr/share/gridengine common=$SGE_ROOT/default/common node=$(hostname)

chmod 755 "$SGE_ROOT"
mkdir -p "$common" "$SGE_ROOT"/{spool,qmaster/job_scripts,execd}
ln -s /var/lib/gridengine/{bin,lib,util,utilbin} "$SGE_ROOT"
printf '127.0.0.1 %s localhost\n' "$node" >"$SGE_ROOT/hosts"  # it wants an address to lead back to the host's name
mount --bind "$SGE_ROOT/hosts" /etc/hosts
echo "$node" >"$common/act_qmaster"
sed -e 's/sgeadmin/none/' -e "s|/var/spool/gridengine/spooldb|$SGE_ROOT/spool|" -e "s|/var/spool/gridengine|$SGE_ROOT|" \
  $defaults/default-bootstrap >"$common/bootstrap"
sed -e "s|/var/spool/gridengine|$SGE_ROOT|" -e 's/^\(min_[ug]id\).*/\1 0/' -e 's/^mailer.*/mailer \/bin\/true/' \
  -e 's/^load_report_time.*/load_report_time 00:00:02/' $defaults/default-configuration >"$SGE_ROOT/configuration"

amended() {  # from stdin, with these values for its keys
  local script=()
  for pair; do script+=(-e "s|^${pair%% *} .*|$pair|"); done
  sed "${script[@]}" >"$SGE_ROOT/amended"
  echo "$SGE_ROOT/amended"
}

{
  $tools/spoolinit berkeleydb libspoolb "$SGE_ROOT/spool" init
  $tools/spooldefaults configuration "$SGE_ROOT/configuration"
  $tools/spooldefaults complexes $defaults/util/resources/centry
  $tools/spooldefaults usersets $defaults/util/resources/usersets
  $tools/spooldefaults managers root
  $tools/sge_qmaster
  for _ in {1..100}; do qconf -sh 2>/dev/null && break; sleep 0.1; done
  qconf -as "$node"
  qconf -Msconf "$(qconf -ssconf | amended 'schedule_interval 0:0:1' 'flush_submit_sec 1' 'job_load_adjustments NONE')"
  qconf -Aq "$(qconf -sq | amended 'qname all.q' "hostlist $node" 'slots 4' 'load_thresholds NONE' 'pe_list NONE')"
  $tools/sge_execd
} >"$SGE_ROOT/log" 2>&1 </dev/null || { cat "$SGE_ROOT/log" >&2; exit 1; }
"$@"
