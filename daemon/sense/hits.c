#include "daemon/sense/hits.h"

#include "daemon/os/keyed.h"

/* A task that reads this many bytes for each one from a disk is reading something else. */
#define READS_PER_MISS_MAX 500
/* Below this many it is reading files. */
#define READS_PER_MISS_SURE 20

/* The network's counters and the tasks' are read a moment apart, so they never quite agree. */
#define TRAFFIC_TOLERANCE 0.9

/* Reclaim comes in bursts, so its counts are averaged over several ticks. */
#define RECLAIM_SMOOTHING 0.25

/* Fewer reclaimed pages than this per tick are too small a sample. */
#define RECLAIM_SAMPLE_MIN_PAGES 16

/* Reclaim starts by activating program text: it counts once it has stolen this part of the list. */
#define RECLAIM_SETTLED_PART 0.25

/* Beyond this the sample says only that nearly everything hits. */
#define MAPPED_HITS_PER_FAULT_MAX 20.0

static struct task_io difference(struct task_io now, struct task_io earlier)
{
	return (struct task_io){
		.read_call_bytes = sub_or_zero(now.read_call_bytes, earlier.read_call_bytes),
		.write_call_bytes = sub_or_zero(now.write_call_bytes, earlier.write_call_bytes),
		.disk_read_bytes = sub_or_zero(now.disk_read_bytes, earlier.disk_read_bytes),
	};
}

struct tally {
	uint64_t hit_bytes;
	/* What was read by tasks that do not read files. */
	uint64_t other_bytes;
};

/* One miss is a page of code. A task that reads files misses much, or now and in a recent tick. */
static void count(struct tally *tally, struct task_io io, uint8_t *missed)
{
	*missed = note_miss(*missed, io.disk_read_bytes * READS_PER_MISS_MAX > io.read_call_bytes);
	if (io.disk_read_bytes * READS_PER_MISS_SURE > io.read_call_bytes ||
	    ((*missed & 1) && (*missed & 6)))
		tally->hit_bytes += sub_or_zero(io.read_call_bytes, io.disk_read_bytes);
	else
		tally->other_bytes += io.read_call_bytes;
}

static struct tally count_by_thread(const struct task_counters *earlier, struct task_counters *now)
{
	struct task_io others = difference(now->all, earlier->all);
	struct tally tally = {};

	for (size_t i = 0, old = 0; i < now->n_threads; i++) {
		struct thread_counters *thread = &now->threads[i];
		struct task_io io;

		while (old < earlier->n_threads && earlier->threads[old].id < thread->id)
			old++;
		if (old == earlier->n_threads || earlier->threads[old].id != thread->id)
			continue;

		io = difference(thread->io, earlier->threads[old].io);
		thread->missed = earlier->threads[old].missed;
		count(&tally, io, &thread->missed);
		others = difference(others, io);
	}

	now->others_missed = earlier->others_missed;
	count(&tally, others, &now->others_missed);
	return tally;
}

/*
 * read() counts sockets and pipes with files. Threads that never miss are left out, and network
 * traffic that they do not account for is subtracted. recv() is not counted in the first place: so
 * traffic is subtracted only as far as write() shows the same habit, and only if it fits.
 */
uint64_t estimate_read_hits(const struct task_counters *earlier, struct task_counters *now)
{
	struct task_io all = difference(now->all, earlier->all);
	struct tally tally = { .hit_bytes = sub_or_zero(all.read_call_bytes, all.disk_read_bytes) };
	uint64_t traffic_bytes;

	if (!earlier->known || !now->known)
		return 0;
	if (now->threads)
		tally = count_by_thread(earlier, now);

	traffic_bytes = sub_or_zero(now->received_bytes, earlier->received_bytes);
	traffic_bytes = sub_or_zero(MIN(traffic_bytes, all.write_call_bytes), tally.other_bytes);
	if (TRAFFIC_TOLERANCE * (double)traffic_bytes > (double)tally.hit_bytes)
		return tally.hit_bytes;
	return sub_or_zero(tally.hit_bytes, traffic_bytes);
}

/*
 * A hit on a mapped page raises no fault, but reclaim samples them: a mapped page goes round the
 * inactive list twice, and is activated if it was touched on the second trip. So activations per
 * stolen page are half of the inactive list's hits per miss. The active list is taken to be as hot.
 */
uint64_t estimate_mapped_hits(struct mapping_counters *mappings, const struct memory_stat *stat)
{
	uint64_t faults = advance(&mappings->major_faults, stat->pgmajfault);
	uint64_t activated = advance(&mappings->activated_pages, stat->pgactivate);
	uint64_t stolen = advance(&mappings->stolen_pages, stat->pgsteal);
	double inactive = (double)stat->inactive_file;
	double active = (double)stat->active_file;
	double hits_per_fault;

	smooth(&mappings->mean_stolen, (double)stolen, RECLAIM_SMOOTHING);
	mappings->sampled_pages += stolen;
	if (mappings->mean_stolen < RECLAIM_SAMPLE_MIN_PAGES)
		mappings->sampled_pages = 0;
	if (inactive == 0 ||
	    (double)mappings->sampled_pages * getpagesize() <= RECLAIM_SETTLED_PART * inactive) {
		mappings->mean_activated = 0;
		return 0;
	}
	smooth(&mappings->mean_activated, (double)activated, RECLAIM_SMOOTHING);

	hits_per_fault =
		2 * mappings->mean_activated / mappings->mean_stolen * (1 + active / inactive);
	return (uint64_t)((double)faults * MIN(hits_per_fault, MAPPED_HITS_PER_FAULT_MAX)) *
	       (uint64_t)getpagesize();
}
