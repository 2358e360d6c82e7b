#!/bin/sh
# Runs a failover group of two and its etcd on this machine, in a directory that is removed at the end.
# The nodes take PORT and the next, and their Sentinel ports are 20000 higher.
set -eu
lazuli=${1:-lazuli}
port=${PORT:-6379}
etcd_port=${ETCD_PORT:-23790}
command -v etcd >/dev/null || { echo "etcd is not installed" >&2; exit 1; }

dir=$(mktemp -d)
pids=
trap 'kill $pids 2>/dev/null || true; wait; rm -rf "$dir"' EXIT
trap exit INT TERM

clients=http://127.0.0.1:$etcd_port peers=http://127.0.0.1:$((etcd_port + 1))
etcd --data-dir "$dir/etcd" --listen-client-urls "$clients" --advertise-client-urls "$clients" \
	--listen-peer-urls "$peers" --initial-advertise-peer-urls "$peers" --initial-cluster "default=$peers" 2>"$dir/etcd.log" &
pids=$!
for node in "$port" $((port + 1)); do
	mkdir "$dir/$node"
	set -- "$lazuli" --port "$node" --dir "$dir/$node" --metrics-port 0 --loglevel warning \
		--failover-group main --etcd-endpoints "$clients" --sentinel-port $((node + 20000))
	"$@" &
	pids="$pids $!"
	echo "Process $!: $*"
done
echo "Find the primary with: redis-cli -p $((port + 20000)) SENTINEL get-master-addr-by-name main"
echo "Kill it, and start it again with its line above. Ctrl-C ends the rest."
wait
