#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Each test is a function that succeeds if it sees its mechanism's effect. It must do so while the
# switch is on, and must not while it is off. The files are holes, which are cached like any data.

# shellcheck source=/dev/null
source "$(dirname "$0")/../kselftest/ktap_helpers.sh"

switches=/sys/kernel/mm/pageqos
cgroups=$(awk '$3 == "cgroup2" { print $2; exit }' /proc/mounts)
top=$cgroups/pageqos-selftest
mechanisms=(weighted_reclaim cache_limit eviction_policy shared_pages miss_curve pacing)

# usage: group NAME [SETTING=VALUE...]
group() {
	local setting

	mkdir "$top/$1"
	for setting in "${@:2}"; do
		echo "${setting#*=}" >"$top/$1/memory.pageqos.${setting%=*}"
	done
}

# usage: read_in GROUP FILE MIB
read_in() {
	truncate -s "$3M" "$files/$2"
	(echo 0 >"$top/$1/cgroup.procs" && exec cat "$files/$2" >/dev/null)
}

stat_of() {
	awk -v key="$2" '$1 == key { print $2 }' "$top/$1/memory.pageqos.stat"
}

cache_mib() {
	echo $(($(stat_of "$1" cache_bytes) >> 20))
}

test_weighted_reclaim() {
	echo 128M >"$top/memory.max"
	group a weight=400
	group b weight=100
	read_in a kept 64
	read_in b scan 512
	(($(cache_mib a) > 56))
}

test_cache_limit() {
	group a limit=$((16 << 20))
	read_in a scan 128
	(($(cache_mib a) < 32))
}

test_eviction_policy() {
	echo 64M >"$top/memory.max"
	group a policy=fifo
	read_in a scan 256
	(($(stat_of a victim_pages) > 0))
}

test_shared_pages() {
	group a weight=100
	group b weight=400
	read_in a shared 32
	read_in b shared 32
	(($(cache_mib b) > 24))
}

test_miss_curve() {
	group a weight=100
	read_in a twice 32
	read_in a twice 32
	awk '$1 + 0 >= 2 ^ 24 { far += $2 } END { exit far < 2 ^ 24 }' "$top/a/memory.pageqos.curve"
}

test_pacing() {
	local name

	group a weight=100 strict=1
	group b weight=800 strict=1
	for name in a b; do
		truncate -s 32M "$files/$name"
		(
			echo 0 >"$top/$name/cgroup.procs"
			exec timeout 5 sh -c "while cat '$files/$name'; do :; done" >/dev/null
		) &
	done
	wait
	(($(stat_of b hit_bytes) > 3 * $(stat_of a hit_bytes)))
}

# Returns whether the mechanism had its effect with its switch at that value.
has_effect() {
	local before status

	before=$(<"$switches/$1")
	files=$(mktemp -dp .)
	mkdir "$top"
	echo +memory >"$top/cgroup.subtree_control"
	echo "$2" >"$switches/$1"
	"test_$1"
	status=$?
	echo "$before" >"$switches/$1"
	rm -r "$files"
	# A process that has been killed leaves its cgroup a little later.
	until grep -qx 'populated 0' "$top/cgroup.events"; do
		sleep 0.1
	done
	rmdir "$top"/*/ "$top"
	return $status
}

ktap_print_header
if [[ ! -w $switches/pacing || -z $cgroups || $(stat -fc %T .) == tmpfs ]] ||
	! echo +memory >"$cgroups/cgroup.subtree_control"; then
	ktap_skip_all "needs root, CONFIG_PAGEQOS, cgroup v2, and a directory on a disk"
	exit "$KSFT_SKIP"
fi

ktap_set_plan ${#mechanisms[@]}
for mechanism in "${mechanisms[@]}"; do
	if has_effect "$mechanism" 1 && ! has_effect "$mechanism" 0; then
		ktap_test_pass "$mechanism"
	else
		ktap_test_fail "$mechanism"
	fi
done
ktap_finished
