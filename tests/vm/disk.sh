# shellcheck shell=bash
# The kinds of data disk, for tests/vm/run. docs/testing.md describes them.

declare -A disk

# Fills `disk` from KIND[,KEY=N...] and a volume's requests and bytes a second, or says what is wrong.
parse_disk() {
	local words word keys

	IFS=, read -ra words <<<"$1"
	disk=([iops]=0 [bps]=0 [burst-times]=0 [burst-sec]=0 [latency-usec]=0 [slots]=0)
	case ${words[0]-} in
	volume) keys="iops|bps" disk+=([iops]=$2 [bps]=$3) ;;
	burst) keys="iops|bps|burst-times|burst-sec" disk+=([iops]=$2 [bps]=$3 [burst-times]=3 [burst-sec]=4) ;;
	narrow) keys="latency-usec|slots|bps" disk+=([latency-usec]=2000 [slots]=2 [bps]=$((80 << 20))) ;;
	wide) keys="latency-usec|slots|bps" disk+=([latency-usec]=2000 [slots]=256) ;;
	*) echo "\"${words[0]-}\" is not volume, burst, narrow or wide" && return 1 ;;
	esac
	for word in "${words[@]:1}"; do
		if [[ ! $word =~ ^($keys)=([0-9]{1,12})$ ]]; then
			echo "\"$word\" is not KEY=NUMBER with one of: ${keys//|/, }"
			return 1
		fi
		disk[${BASH_REMATCH[1]}]=$((10#${BASH_REMATCH[2]}))
	done
	if [[ $keys == *slots* ]] && ((disk[slots] < 1 || disk[slots] > 512)); then
		echo "a disk has 1 to 512 slots"
		return 1
	fi
	if [[ $keys == *burst* ]] && ((${disk[burst-times]} < 2 || ${disk[burst-sec]} < 1 ||
		disk[iops] < 1 || disk[bps] < 1)); then
		echo "a burst needs both limits, and is at least 2 times them for 1 second"
		return 1
	fi
}

# Prints the QMP commands that give the named drive the limits of `disk`, and full credits.
disk_limits() {
	local iops=${disk[iops]} bps=${disk[bps]} times=${disk[burst-times]} burst=""

	# With slots, the bytes are part of the service time.
	((disk[slots] == 0)) || bps=0
	((times == 0)) || burst=", \"iops_max\": $((iops * times)), \"bps_max\": $((bps * times)),
		\"iops_max_length\": ${disk[burst-sec]}, \"bps_max_length\": ${disk[burst-sec]}"
	cat <<-END
		{"execute": "qmp_capabilities"}
		{"execute": "block_set_io_throttle", "arguments": {"device": "$1", "iops": $iops,
		"bps": $bps, "iops_rd": 0, "iops_wr": 0, "bps_rd": 0, "bps_wr": 0 $burst}}
	END
}

# Prints the line that service-time.c reads. Its width is fixed, so that it can be replaced in place.
disk_service_time() {
	printf '%20d %20d %20d\n' "${disk[latency-usec]}" "${disk[slots]}" "${disk[bps]}"
}

describe_disk() {
	local key

	for key in iops bps burst-times burst-sec latency-usec slots; do
		echo "$key ${disk[$key]}"
	done
}
