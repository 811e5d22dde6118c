#!/bin/bash
# For that many seconds, in the guest: cgroup churn, truncation, dirty writers, migration, slices,
# and changes of switches and policies.
# Fails if the kernel complains, if a file reads back wrong, or if a mechanism never came into play.
set -euo pipefail

end=$((SECONDS + $1))
pod=/sys/fs/cgroup/stress
switches=/sys/kernel/mm/pageqos
colors=(none green yellow red)
policies=(lru car fifo mq)

systemctl stop docker.socket docker containerd pageqosd
mkfs.xfs -qK -lsize=64m /dev/vdc
mount /dev/vdc /mnt
mkdir "$pod"
echo "+memory +io" | tee "$pod"/{..,.}/cgroup.subtree_control >/dev/null
echo 256M >"$pod/memory.max"
head -c 24M /dev/urandom >/run/pattern
for directory in /data /mnt; do
	cp /usr/bin/cmp "$directory/program"
	cp /run/pattern "$directory/common"
done
sync
echo 1 >/proc/sys/vm/drop_caches

# Each round's cgroup is removed with cache in it, and perhaps with its reaper at work.
churn() {
	local directory=$1 group=$pod/$2

	while ((SECONDS < end)); do
		mkdir "$group"
		echo $((RANDOM % 1000)) >"$group/memory.pageqos.weight"
		echo $((RANDOM % 2)) >"$group/memory.pageqos.strict"
		echo "${colors[RANDOM % 4]}" >"$group/memory.pageqos.color"
		echo "${policies[RANDOM % 4]}" >"$group/memory.pageqos.policy"
		((RANDOM % 2)) || echo $((RANDOM % 64 << 20)) >"$group/memory.pageqos.target"
		((RANDOM % 2)) || echo $((RANDOM % 32 + 4 << 20)) >"$group/memory.pageqos.limit"
		(
			# Two cgroups claim each directory, and the claim goes with this shell.
			exec 3<"$directory" 4>"$group/memory.pageqos.slices"
			echo "1 fd=3 node=$((RANDOM % 2)) pull=1 high=$((RANDOM % 200 << 20))" >&4 2>&- ||
				true
			echo 0 >"$group/cgroup.procs"
			cp /run/pattern "$directory/$2"
			cmp /run/pattern "$directory/$2"
			# Programs and their libraries are mapped pages that change hands.
			"$directory/program" "$directory/common" "$directory/$2"
			echo "${policies[RANDOM % 4]}" >"$group/memory.pageqos.policy"
			# Within a large folio, which splits it.
			truncate -s $((RANDOM * 700)) "$directory/$2"
			truncate -s 0 "$directory/shared"
			truncate -s 200M "$directory/shared"
			cat "$directory/shared" >/dev/null
		)
		echo 4096 >"$group/memory.pageqos.limit"
		rmdir "$group"
	done
}

flip() {
	local files=("$switches"/{weighted_reclaim,color_order,shared_pages,pacing,cache_limit}
		"$switches"/{lock_queue,eviction_policy,miss_curve,slices})

	while ((SECONDS < end)); do
		echo $((RANDOM % 4 > 0)) >"${files[RANDOM % ${#files[@]}]}"
		((RANDOM % 8)) || echo $((RANDOM % 2 * 7)) >/sys/kernel/mm/lru_gen/enabled
		((RANDOM % 8)) || echo "${policies[RANDOM % 4]}" >"$pod/memory.pageqos.policy"
		((RANDOM % 16)) || echo 1 >/proc/sys/vm/compact_memory
		sleep 0.5
	done
}

# Outside the pod, so that kswapd works too.
flood() {
	truncate -s 1500M /mnt/flood
	while ((SECONDS < end)); do
		cat /mnt/flood >/dev/null
	done
}

jobs=()
for job in "churn /data a" "churn /data b" "churn /mnt c" "churn /mnt d" flip flood; do
	$job &
	jobs+=($!)
done
for job in "${jobs[@]}"; do
	wait "$job"
done

# Flows go within two sweeps, and with them the last hold on the removed cgroups.
sync
sleep 25
echo 3 >/proc/sys/vm/drop_caches
cd "$switches"
grep . ./*_spared ./*_overrides ./*_taken ./cache_limit_* ./*_waits ./*_overtakes \
	./*_victim_pages ./*_samples ./slices_*
if grep -x 0 ./*_spared ./*_taken ./*_reaped_pages ./*_waits ./*_victim_pages ./*_samples \
	./slices_migrations ./slices_evicted_pages ||
	dmesg | grep -E -A40 'WARNING:|BUG:|oom-kill|not ok'; then
	exit 1
fi
echo "The kernel's log is clean."
