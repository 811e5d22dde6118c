/* Times containers' disk requests: until the driver has them, and from then until they end. */
#include "daemon/sense/bpf/owner.bpf.h"

#define TIMES_BITS 15

/* When a bio was submitted, or a request was issued. */
struct time {
	__u64 address;
	/* 0 once the request has been counted. */
	__u64 nsec;
	__u64 turn_nsec;
	/* Of a bio that has been split: where it now starts. */
	__u32 rest_sector;
};

/*
 * By the hash of the address, and a later one simply takes the place. So it needs no lock and no
 * clean-up, and no number of requests can make it grow.
 */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1 << TIMES_BITS);
	__type(key, __u32);
	__type(value, struct time);
} times SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, TRACED_FLOWS_MAX);
	__type(key, struct flow_key);
	__type(value, struct request_counts);
} requests SEC(".maps");

/* The verifier allows no arithmetic on a pointer, but it does on a copy of its bytes. */
static __always_inline __u64 address_of(const void *object)
{
	__u64 address = 0;

	bpf_probe_read_kernel(&address, sizeof(address), &object);
	return address;
}

static __always_inline struct time *place_of(__u64 address)
{
	__u32 index = address * GOLDEN_RATIO >> (64 - TIMES_BITS);

	return bpf_map_lookup_elem(&times, &index);
}

static __always_inline void note(__u64 address, __u64 nsec, __u64 turn_nsec)
{
	struct time *time = place_of(address);

	if (time)
		*time = (struct time){ .address = address, .nsec = nsec, .turn_nsec = turn_nsec };
}

/* Returns 0 if another has taken its place. */
static __always_inline __u64 noted_nsec(__u64 address)
{
	const struct time *time = place_of(address);

	return time && time->address == address ? time->nsec : 0;
}

/* A bio has its cgroup, which is not the current task's when it is written back or completed. */
static __always_inline struct request_counts *counts_of(struct bio *bio, struct gendisk *disk)
{
	const struct shared *state = get_shared();
	struct flow_key key = { .device = (__u64)disk->major << MINOR_BITS | disk->first_minor };

	if (!state || !bio)
		return NULL;
	return find_owner(state, bio->bi_blkg->blkcg->css.cgroup, &requests, &key.cgroup_id);
}

/* Before io.max or iocost can hold it back. A volume submits anew what it passes to its disks. */
SEC("fentry/submit_bio_noacct")
int BPF_PROG(submit, struct bio *bio)
{
	struct time *time;
	__u64 address;

	if (!counts_of(bio, bio->bi_bdev->bd_disk))
		return 0;
	address = address_of(bio);
	time = place_of(address);
	if (time && time->address == address && time->rest_sector &&
	    time->rest_sector == (__u32)bio->bi_iter.bi_sector)
		time->rest_sector = 0;
	else
		note(address, bpf_ktime_get_ns(), 0);
	return 0;
}

/* The front of a large bio goes on without being submitted itself, and the rest is submitted anew.
 */
SEC("tp_btf/block_split")
int BPF_PROG(split, struct bio *front, unsigned int rest_sector)
{
	struct time *time;
	__u64 whole = 0;

	if (!counts_of(front, front->bi_bdev->bd_disk) ||
	    bpf_core_read(&whole, sizeof(whole), &front->bi_private) < 0)
		return 0;
	time = place_of(whole);
	if (time && time->address == whole)
		time->rest_sector = rest_sector;
	note(address_of(front), noted_nsec(whole), 0);
	return 0;
}

SEC("tp_btf/block_rq_issue")
int BPF_PROG(issue, struct request *request)
{
	__u64 now, submitted;

	if (!counts_of(request->bio, request->q->disk))
		return 0;
	now = bpf_ktime_get_ns();
	submitted = noted_nsec(address_of(request->bio)) ?: request->start_time_ns;
	note(address_of(request), now, submitted && submitted < now ? now - submitted : 0);
	return 0;
}

static __always_inline void count_latency(struct latency_counts *counts, __u64 nsec)
{
	__u32 bucket = 0;

	while (bucket < LATENCY_BUCKETS - 1 && nsec > (__u64)LATENCY_FIRST_BOUND_NSEC << bucket)
		bucket++;
	__sync_fetch_and_add(&counts->requests[bucket], 1);
	__sync_fetch_and_add(&counts->nsec, nsec);
}

/* A function of its own, which the verifier checks once and not for each way that leads here. */
__noinline int count_request(struct request_counts *counts, bool is_write, __u64 turn_nsec,
			     __u64 device_nsec)
{
	struct latency_counts *stages;

	if (!counts)
		return 0;
	stages = is_write ? counts->of[1] : counts->of[0];
	count_latency(&stages[STAGE_TURN], turn_nsec);
	count_latency(&stages[STAGE_DEVICE], device_nsec);
	count_latency(&stages[STAGE_BOTH], turn_nsec + device_nsec);
	return 0;
}

SEC("tp_btf/block_rq_complete")
int BPF_PROG(complete, struct request *request)
{
	struct request_counts *counts = counts_of(request->bio, request->q->disk);
	__u32 operation = request->cmd_flags & REQ_OP_MASK;
	bool is_write = operation == bpf_core_enum_value(enum req_op, REQ_OP_WRITE);
	struct shared *state = get_shared();
	__u64 address, now, issued;
	struct time *time;

	if (!counts || (!is_write && operation != bpf_core_enum_value(enum req_op, REQ_OP_READ)))
		return 0;
	address = address_of(request);
	time = place_of(address);
	if (!time || !state)
		return 0;
	if (time->address != address) {
		__sync_fetch_and_add(&state->lost_requests, 1);
		return 0;
	}

	/* A request that ends in parts, or with a flush, comes by more than once. */
	now = bpf_ktime_get_ns();
	issued = time->nsec;
	time->nsec = 0;
	if (issued && issued <= now)
		count_request(counts, is_write, time->turn_nsec, now - issued);
	return 0;
}
