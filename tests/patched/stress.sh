#!/bin/bash
# For that many seconds, in the guest: cgroup churn, truncation, dirty writers, migration, slices,
# IMA, io_uring, overlayfs, btrfs, swap, failing allocations, and changes of switches and policies.
# Fails if the kernel complains (KCSAN only of our code), if a file reads back wrong, or if a
# mechanism never came into play.
set -euo pipefail

pod=/sys/fs/cgroup/stress pod_max=256M
switches=/sys/kernel/mm/pageqos
colors=(none green yellow red)
policies=(lru car fifo mq)

systemctl stop docker.socket docker containerd pageqosd
mkfs.xfs -qK -lsize=64m /dev/vdc
mount /dev/vdc /mnt
mkfs.btrfs -qK /dev/vdd >/dev/null
mount --mkdir /dev/vdd /run/btrfs
mkdir /data/{lower,upper,work}
mount --mkdir -toverlay -olowerdir=/data/lower,upperdir=/data/upper,workdir=/data/work overlay \
	/run/overlay
fallocate -l 256M /data/swap && chmod 600 /data/swap && mkswap -q /data/swap && swapon /data/swap
# IMA reads the files of this user at their last close.
hashed_owner=4242
echo "hash fowner=$hashed_owner" >/sys/kernel/security/ima/policy
mkdir "$pod"
echo "+memory +io" | tee "$pod"/{..,.}/cgroup.subtree_control >/dev/null
echo "$pod_max" >"$pod/memory.max"
mkdir "$pod/anonymous"
echo 100 >"$pod/anonymous/memory.pageqos.weight"
head -c 24M /dev/urandom >/run/pattern
for directory in /data /mnt /run/btrfs /data/lower; do
	cp /usr/bin/cmp "$directory/program"
	cp /run/pattern "$directory/common"
done
sync
echo 1 >/proc/sys/vm/drop_caches

# With a polling thread or with workers. It is killed with requests in flight.
use_ring() {
	timeout -sKILL 8 fio --thread --output=/dev/null --ioengine=io_uring --iodepth=8 --bs=32k \
		--sqthread_poll=$((RANDOM % 2)) --force_async=$((RANDOM % 2 * 3)) --size=24m \
		--time_based --runtime=$((RANDOM % 8 + 1)) --name=reads --rw=randread \
		--filename="$1" --name=writes --rw=randwrite --filename="$2" &
	wait $! 2>&- || (($? == 137))
}

# Writes through a mapping, and reads by splicing.
use_other_ways() {
	fio --thread --output=/dev/null --bs=64k --size=8m --filename="$1" \
		--name=mapped --ioengine=mmap --rw=randrw --loops=4 --end_fsync=1 \
		--name=spliced --ioengine=splice --rw=read --fadvise_hint=sequential
}

# That many percent of our code's allocations fail. Those of others would end the loads.
fail_allocations() {
	local kind

	for kind in failslab fail_page_alloc; do
		cd "/sys/kernel/debug/$kind"
		awk 'NR == 1 { print "0x" $1 }' /run/our-symbols >require-start
		awk 'END { print "0x" $1 }' /run/our-symbols >require-end
		echo 4 >stacktrace-depth
		echo N >ignore-gfp-wait
		echo 0 >verbose
		echo -1 >./times
		echo "$1" >probability
	done
}

swap_out() {
	while ((SECONDS < end)); do
		(echo 0 >"$pod/anonymous/cgroup.procs" && head -c 48M /dev/zero >/run/anonymous)
		echo 48M >"$pod/anonymous/memory.reclaim" 2>&- || true
		sleep 2
	done
}

# Each round's cgroup is removed with cache in it, and perhaps with its reaper at work.
churn() {
	local directory=$1 group=$pod/$2

	while ((SECONDS < end)); do
		mkdir "$group" || continue
		echo $((RANDOM % 1000)) >"$group/memory.pageqos.weight" || true
		echo $((RANDOM % 2)) >"$group/memory.pageqos.free_hits"
		echo $((RANDOM % 2)) >"$group/memory.pageqos.strict"
		echo "${colors[RANDOM % 4]}" >"$group/memory.pageqos.color"
		echo "${policies[RANDOM % 4]}" >"$group/memory.pageqos.policy" || true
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
			chown "$hashed_owner" "$directory/$2"
			echo changed 1<>"$directory/$2"
			((RANDOM % 2)) || use_ring "$directory/common" "$directory/$2"
			((RANDOM % 2)) || use_other_ways "$directory/$2"
			echo "${policies[RANDOM % 4]}" >"$group/memory.pageqos.policy" || true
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

# Linux 6.12 finds nothing to reclaim while it moves folios to the other LRU, and kills at a limit.
switch_lru() {
	echo max >"$pod/memory.max"
	echo $((RANDOM % 2 * 7)) >/sys/kernel/mm/lru_gen/enabled
	echo "$pod_max" >"$pod/memory.max"
}

flip() {
	local files=("$switches"/{weighted_reclaim,color_order,shared_pages,pacing,cache_limit}
		"$switches"/{lock_queue,eviction_policy,miss_curve,slices})

	while ((SECONDS < end)); do
		echo $((RANDOM % 4 > 0)) >"${files[RANDOM % ${#files[@]}]}"
		((RANDOM % 8)) || switch_lru
		((RANDOM % 8)) || echo "${policies[RANDOM % 4]}" >"$pod/memory.pageqos.policy" || true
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

# KCSAN also reports the kernel's own races, and names the two functions that meet in each.
our_races() {
	dmesg | grep 'BUG: KCSAN' | grep -wFf <(cut -d' ' -f3 /run/our-symbols) >/run/races || return
	dmesg | grep -A40 -Ff /run/races
}

switch_kcsan() {
	[[ ! -e /sys/kernel/debug/kcsan ]] || echo "$1" >/sys/kernel/debug/kcsan
}

mountpoint -q /sys/kernel/debug || mount -tdebugfs none /sys/kernel/debug
sed -n '/ pageqos_weighted_below$/,/ __pageqos_lock_zone$/p' /proc/kallsyms >/run/our-symbols
fail_allocations 10
switch_kcsan on
end=$((SECONDS + $1))
jobs=()
for job in "churn /data a" "churn /run/overlay b" "churn /mnt c" "churn /mnt d" \
	"churn /run/btrfs e" "churn /run/overlay f" flip flood swap_out; do
	$job &
	jobs+=($!)
done
failed_jobs=0
for job in "${jobs[@]}"; do
	wait "$job" || ((++failed_jobs))
done

switch_kcsan off
fail_allocations 0
# Flows go within two sweeps, and with them the last hold on the removed cgroups.
sync
sleep 25
echo 3 >/proc/sys/vm/drop_caches
cd "$switches"
grep . ./*_spared ./*_overrides ./*_taken ./cache_limit_* ./*_waits ./*_overtakes \
	./*_victim_pages ./*_samples ./slices_*
dmesg | grep -o 'BUG: KCSAN.*' | sort | uniq -c || true
# Each is looked for, since one finding must not hide another.
faults=()
! dmesg | grep -v 'BUG: KCSAN' | grep -E -A80 'WARNING:|BUG:|oom-kill|not ok' ||
	faults+=("The kernel has complained.")
! our_races || faults+=("KCSAN has reported our code.")
! grep -x 0 ./*_spared ./*_taken ./*_reaped_pages ./*_waits ./*_victim_pages ./*_samples \
	./slices_migrations ./slices_evicted_pages || faults+=("A mechanism never came into play.")
((failed_jobs == 0)) || faults+=("$failed_jobs of the loads failed.")
if ((${#faults[@]})); then
	printf '%s\n' "${faults[@]}" >&2
	exit 1
fi
echo "The kernel's log has no report of our code."
