#include "daemon/sense/bpf/latency.h"

#include <bpf/bpf.h>
#include <math.h>
#include <sys/sysmacros.h>

#define NSEC_PER_SEC 1e9

/* The percentile is of about this long. */
#define RECENT_SEC 10

/* Further disks of one container are not timed, so that none can fill the kernel's map. */
#define TIMED_DISKS_MAX 32

struct flow_latency {
	dev_t device;
	char disk[DISK_NAME_SIZE];
	struct request_counts totals;
	bool had_traffic;
};

static struct flow_key key_of(uint64_t id, dev_t device)
{
	return (struct flow_key){ id, (uint64_t)major(device) << MINOR_BITS | minor(device) };
}

static struct flow_latency *find_flow(const struct latencies *latencies, dev_t device)
{
	for (size_t i = 0; i < latencies->n_flows; i++)
		if (latencies->flows[i].device == device)
			return &latencies->flows[i];
	return NULL;
}

static void add_flow(struct latencies *latencies, const struct programs *programs, uint64_t id,
		     const struct disk_sample *disk)
{
	const struct flow_key key = key_of(id, disk->device);
	struct flow_latency *flow = latencies->n_flows < TIMED_DISKS_MAX ?
					    APPEND(latencies->flows, latencies->n_flows) :
					    NULL;

	if (!flow)
		return;
	flow->device = disk->device;
	memcpy(flow->disk, disk->name, sizeof(flow->disk));
	if (bpf_map_update_elem(programs->requests_fd, &key, &flow->totals, BPF_ANY) < 0)
		latencies->n_flows--;
}

static void take_counts(struct latencies *latencies, struct flow_latency *flow,
			const struct request_counts *counts, double seconds,
			struct flow_sample *sample)
{
	for (int is_write = 0; is_write < 2; is_write++) {
		const struct latency_counts *now = counts->of[is_write];
		const struct latency_counts *before = flow->totals.of[is_write];

		sample->turn_depth += (double)(now[STAGE_TURN].nsec - before[STAGE_TURN].nsec) /
				      NSEC_PER_SEC / seconds;
		sample->device_depth +=
			(double)(now[STAGE_DEVICE].nsec - before[STAGE_DEVICE].nsec) /
			NSEC_PER_SEC / seconds;
		for (int i = 0; i < LATENCY_BUCKETS; i++)
			latencies->recent[is_write][i] += (double)(now[STAGE_BOTH].requests[i] -
								   before[STAGE_BOTH].requests[i]);
	}
	flow->totals = *counts;
}

void latencies_read(struct latencies *latencies, const struct programs *programs, uint64_t id,
		    struct flow_sample *flows, size_t n_flows, const struct snapshot *now)
{
	double kept = exp(-now->seconds / RECENT_SEC);

	for (int is_write = 0; is_write < 2 && latencies->n_flows > 0; is_write++)
		for (double *count = latencies->recent[is_write];
		     count < latencies->recent[is_write] + LATENCY_BUCKETS; count++)
			*count = *count < 0.01 ? 0 : *count * kept;

	for (struct flow_sample *sample = flows; sample < flows + n_flows; sample++) {
		struct flow_latency *flow = find_flow(latencies, sample->device);
		const struct flow_key key = key_of(id, sample->device);
		struct request_counts counts;

		/* io.stat counts a request as it is submitted, so it may end in an idle tick. */
		if (flow && (traffic_ios(&sample->traffic) > 0 || TAKE(flow->had_traffic, false))) {
			flow->had_traffic = traffic_ios(&sample->traffic) > 0;
			if (bpf_map_lookup_elem(programs->requests_fd, &key, &counts) == 0)
				take_counts(latencies, flow, &counts, now->seconds, sample);
		} else if (!flow && traffic_ios(&sample->traffic) > 0) {
			add_flow(latencies, programs, id, snapshot_disk(now, sample->device));
		}
	}
}

static double bound_sec(int bucket)
{
	return ldexp(LATENCY_FIRST_BOUND_NSEC, bucket) / NSEC_PER_SEC;
}

static double sum_of(const double counts[LATENCY_BUCKETS])
{
	double sum = 0;

	for (int i = 0; i < LATENCY_BUCKETS; i++)
		sum += counts[i];
	return sum;
}

double latency_percentile(const double counts[LATENCY_BUCKETS], double part)
{
	double left = part * sum_of(counts);

	for (int i = 0; i < LATENCY_BUCKETS - 1; i++) {
		double low_sec = i > 0 ? bound_sec(i - 1) : 0;

		if (counts[i] > 0 && left <= counts[i])
			return low_sec + (bound_sec(i) - low_sec) * left / counts[i];
		left -= counts[i];
	}
	return bound_sec(LATENCY_BUCKETS - 2);
}

static void describe_stage(const struct flow_latency *flow, bool is_write, enum request_stage stage,
			   struct arena *arena, Pageqos__ContainerStatus *out)
{
	static const char *const stages[] = { "turn", "device", "" };
	const struct latency_counts *counts = &flow->totals.of[is_write][stage];
	Pageqos__Histogram *histogram = ADD_MESSAGE(arena, out, latencies, histogram);

	if (!histogram)
		return;
	histogram->disk = (char *)flow->disk;
	histogram->operation = is_write ? "write" : "read";
	histogram->stage = (char *)stages[stage];
	histogram->first_bound_sec = bound_sec(0);
	histogram->counts = (uint64_t *)counts->requests;
	histogram->n_counts = LATENCY_BUCKETS;
	histogram->sum_sec = (double)counts->nsec / NSEC_PER_SEC;
}

void latencies_describe(const struct latencies *latencies, struct arena *arena,
			Pageqos__ContainerStatus *out)
{
	/* Writeback may wait for seconds and hold nobody up, so reads go first. */
	const double *recent = latencies->recent[sum_of(latencies->recent[0]) < 1];

	if (sum_of(recent) >= 1)
		out->disk_p99_sec = latency_percentile(recent, 0.99);
	for (size_t i = 0; i < latencies->n_flows; i++)
		for (int is_write = 0; is_write < 2; is_write++)
			for (int stage = 0; stage < N_STAGES; stage++)
				if (latencies->flows[i].totals.of[is_write][STAGE_BOTH].nsec > 0)
					describe_stage(&latencies->flows[i], is_write, stage, arena,
						       out);
}

void latencies_free(struct latencies *latencies, const struct programs *programs, uint64_t id)
{
	for (size_t i = 0; i < latencies->n_flows; i++) {
		const struct flow_key key = key_of(id, latencies->flows[i].device);

		bpf_map_delete_elem(programs->requests_fd, &key);
	}
	free(latencies->flows);
}
