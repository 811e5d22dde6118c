#include "daemon/sense/bpf/attribution.h"

/* About three ticks. A cache that fills changes its hit ratio about that fast. */
#define PROBE_SMOOTHING 0.35
/* About ten ticks, so that starting a program does not change where the curve comes from. */
#define KIND_SMOOTHING 0.1

/* Fewer probes than this in a tick are too small a sample. */
#define PROBES_MIN 16

/* Reclaim's sample is rough, and only overrules the probes if it sees this many times fewer hits.
 */
#define RECLAIM_TOLERANCE 2

/* The kernel's count of dirty pages lags by a batch on each CPU. */
#define DIRTY_ERROR_BYTES (4 * MIB)

/*
 * The flow's part of what a file system moved: as its disk's part of that kind of traffic, or an
 * even one in a tick without any.
 */
static double part_of(const struct file_system *system, enum term term,
		      const struct flow_sample *flows, size_t n_flows, size_t index)
{
	double all = 0, disks = 0;

	if (!file_system_is_on(system, flows[index].device))
		return 0;
	for (size_t i = 0; i < n_flows; i++) {
		if (file_system_is_on(system, flows[i].device)) {
			all += flows[i].traffic.of[term];
			disks++;
		}
	}
	return all > 0 ? flows[index].traffic.of[term] / all : 1 / disks;
}

static double read_bytes_of(const uint64_t counts[N_COUNTS])
{
	return (double)(counts[CACHED_READ_BYTES] + counts[DIRECT_READ_BYTES] +
			counts[FAULTS] * (uint64_t)getpagesize());
}

static double write_bytes_of(const uint64_t counts[N_COUNTS])
{
	return (double)(counts[CACHED_WRITE_BYTES] + counts[DIRECT_WRITE_BYTES]);
}

/*
 * A page near one that faults is about as popular. So if such pages are cached three times in four,
 * each miss stands for three hits. That is wrong of a reader that never returns to a page, which
 * only reclaim can show.
 *
 * No exact count is to be had: touching a mapped page raises no event, Debian's kernels have no
 * idle page tracking, and their 6.1 has no DAMON.
 */
static void estimate_mapped_hits(const uint64_t counts[N_COUNTS], struct attribution *history,
				 struct activity *activity)
{
	double by_probes;

	smooth(&history->probes, (double)counts[PROBES], PROBE_SMOOTHING);
	smooth(&history->probe_hits, (double)counts[PROBE_HITS], PROBE_SMOOTHING);
	if (history->probes < PROBES_MIN)
		return;
	by_probes = history->probe_hits / MAX(history->probes - history->probe_hits, 1);
	activity->hits_per_fault =
		activity->hits_per_fault < 0 ?
			by_probes :
			MIN(by_probes, RECLAIM_TOLERANCE * activity->hits_per_fault);
}

/* Returns the bytes that it read at the disk beyond those of the calls. */
static double attribute_flow(const struct file_systems *systems, double seconds,
			     struct flow_sample *flows, size_t n_flows, size_t index,
			     bool *has_faults)
{
	struct flow_sample *flow = &flows[index];
	double read = 0, written = 0;

	for (const struct file_system *one = systems->list; one < systems->list + systems->count;
	     one++) {
		double part = part_of(one, READ_BYTES, flows, n_flows, index);

		read += part * read_bytes_of(one->counts) / seconds;
		written += part_of(one, WRITE_BYTES, flows, n_flows, index) *
			   write_bytes_of(one->counts) / seconds;
		*has_faults |= part > 0 && one->counts[FAULTS] > 0;
	}
	flow->unpaced_bytes = traffic_bytes(&flow->traffic);
	flow->buffered_bytes = written - flow->traffic.of[WRITE_BYTES];
	/* Hits that are in place of no read at all say nothing of this disk. */
	if (flow->traffic.of[READ_BYTES] > 0)
		flow->hit_bytes = MAX(read - flow->traffic.of[READ_BYTES], 0);
	return MAX(flow->traffic.of[READ_BYTES] - read, 0) * seconds;
}

/*
 * What reaches the disks beyond all that was written counts against a container too. Otherwise one
 * that writes a byte to each page, or by a call that is not seen, would be owed ever more disk
 * time.
 */
static void charge_unexplained_writes(uint64_t written_bytes, const struct activity *activity,
				      struct attribution *history, struct flow_sample *flows,
				      size_t n_flows)
{
	uint64_t explained_bytes =
		written_bytes +
		MIN(history->unwritten_bytes, activity->earlier_dirty_bytes + DIRTY_ERROR_BYTES);
	double part = (double)sub_or_zero(activity->write_bytes, explained_bytes) /
		      (double)MAX(activity->write_bytes, 1);

	history->unwritten_bytes = sub_or_zero(explained_bytes, activity->write_bytes);
	for (size_t i = 0; i < n_flows; i++)
		flows[i].buffered_bytes += part * flows[i].traffic.of[WRITE_BYTES];
}

void attribute_calls(const struct file_systems *systems, struct attribution *history,
		     double seconds, struct flow_sample *flows, size_t n_flows,
		     struct activity *activity)
{
	double unasked_bytes = 0, fetched_for_faults_bytes = 0, mapped_hits_bytes;
	uint64_t counts[N_COUNTS] = {};

	for (size_t i = 0; i < systems->count; i++)
		for (int count = 0; count < N_COUNTS; count++)
			counts[count] += systems->list[i].counts[count];
	estimate_mapped_hits(counts, history, activity);
	mapped_hits_bytes = (double)mapped_hit_bytes(activity);

	for (size_t i = 0; i < n_flows; i++) {
		bool has_faults = false;
		double beyond_bytes =
			attribute_flow(systems, seconds, flows, n_flows, i, &has_faults);

		/* What is read ahead for a mapping is then touched without a fault. */
		*(has_faults ? &fetched_for_faults_bytes : &unasked_bytes) += beyond_bytes;
		if (has_faults && activity->read_bytes > 0)
			flows[i].hit_bytes += mapped_hits_bytes * flows[i].traffic.of[READ_BYTES] /
					      (double)activity->read_bytes;
	}

	charge_unexplained_writes((uint64_t)write_bytes_of(counts), activity, history, flows,
				  n_flows);
	activity->unasked_bytes = MIN((uint64_t)unasked_bytes, activity->read_bytes);
	activity->hit_bytes = sub_or_zero(
		(uint64_t)(read_bytes_of(counts) + fetched_for_faults_bytes + mapped_hits_bytes),
		activity->read_bytes - activity->unasked_bytes);
	activity->buffered_bytes = (int64_t)write_bytes_of(counts) - (int64_t)activity->write_bytes;
	if (reads_ahead(activity))
		activity->ahead_bytes = MIN(activity->read_bytes, counts[CACHED_READ_BYTES]);

	/* A fault that hits may be a program's start, so only those that miss count here. */
	smooth(&history->mapped_bytes,
	       (double)activity->major_faults * getpagesize() + fetched_for_faults_bytes +
		       mapped_hits_bytes,
	       KIND_SMOOTHING);
	smooth(&history->called_bytes, (double)counts[CACHED_READ_BYTES], KIND_SMOOTHING);
}
