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

/* The largest folio that a file system puts in the cache. */
#define FOLIO_MAX_BYTES (2 * MIB)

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
 * The kernel counts a whole folio for any write into it. So where the write calls can explain that
 * count, they count instead, each as a page at least. Direct I/O may be made by other calls.
 */
uint64_t estimate_writes(const struct task_counters *earlier, const struct task_counters *now,
			 uint64_t direct_bytes)
{
	uint64_t dirtied_bytes = now->all.disk_write_bytes - earlier->all.disk_write_bytes;
	uint64_t call_bytes = sub_or_zero(now->all.write_call_bytes, earlier->all.write_call_bytes);
	uint64_t calls = sub_or_zero(now->all.write_calls, earlier->all.write_calls);

	if (dirtied_bytes > call_bytes + calls * FOLIO_MAX_BYTES)
		return dirtied_bytes;
	call_bytes = MAX(call_bytes, calls * (uint64_t)getpagesize());
	return MIN(dirtied_bytes, MAX(call_bytes, direct_bytes));
}

/*
 * A hit on a mapped page raises no fault, but reclaim samples them: a mapped page goes round the
 * inactive list twice, and is activated if it was touched on the second trip. So activations per
 * stolen page are half of the inactive list's hits per miss. The active list is taken to be as hot.
 */
double estimate_mapped_hits(struct mapping_counters *mappings, const struct memory_stat *stat)
{
	uint64_t activated = advance(&mappings->activated_pages, stat->pgactivate);
	uint64_t stolen = advance(&mappings->stolen_pages, stat->pgsteal);
	double inactive = (double)stat->inactive_file;
	double active = (double)stat->active_file;

	smooth(&mappings->mean_stolen, (double)stolen, RECLAIM_SMOOTHING);
	mappings->sampled_pages += stolen;
	if (mappings->mean_stolen < RECLAIM_SAMPLE_MIN_PAGES)
		mappings->sampled_pages = 0;
	if (inactive == 0 ||
	    (double)mappings->sampled_pages * getpagesize() <= RECLAIM_SETTLED_PART * inactive) {
		mappings->mean_activated = 0;
		return -1;
	}
	smooth(&mappings->mean_activated, (double)activated, RECLAIM_SMOOTHING);
	return 2 * mappings->mean_activated / mappings->mean_stolen * (1 + active / inactive);
}
