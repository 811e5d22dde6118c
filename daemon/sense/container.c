#include "daemon/sense/container.h"

#include "daemon/os/keyed.h"
#include "daemon/os/memory_stat.h"
#include "daemon/os/worker.h"
#include "daemon/sense/calls.h"
#include "daemon/sense/hits.h"
#include "daemon/sense/tasks.h"

/* Fewer bytes than this in a tick may be metadata alone. */
#define DIRECT_IO_MIN_BYTES (256 * KIB)
#define DIRECT_IO_SMOOTHING 0.25 /* about four ticks, so that one odd tick warns of nothing */
#define DIRECT_IO_PART 0.7	 /* of its reads; reclaim's counts are too rough for less */

/* Writeback comes in batches, which may be seconds apart. */
#define BACKGROUND_SMOOTHING 0.25
#define BACKGROUND_PART 0.9 /* of its writes; the rest is the file system's own */

/* The kernel's count of read-ahead misses what one very large read fetches for itself. */
#define HUGE_REQUEST_BYTES (512 * KIB)

#define BUSY_CPU_USEC (10 * USEC_PER_MSEC) /* in a tick; an idle server's timers take less */

/* A container's room in swap is read again after so much growth, or so many ticks. */
#define SWAP_ROOM_STEP_BYTES MIB
#define SWAP_ROOM_TICKS 10

#define HIT_RATIO_SMOOTHING 0.3 /* about three ticks, for people who watch it */

/* Only growth is ever left to swap, so the limits of a steady container are seldom read. */
static void sense_swap(const struct memory_stat *stat, bool has_swap, struct counters *counters,
		       struct container_sample *sample)
{
	uint64_t anon_bytes = stat->active_anon + stat->inactive_anon;
	/* Before Linux 6.5 the multi-generational LRU counts only the recent ones as refaults. */
	uint64_t pages = stat->workingset_refault_anon +
			 (sample->hides_near_refaults ? stat->pgmajfault : 0);

	if (has_swap && (anon_bytes >= counters->anon_bytes + SWAP_ROOM_STEP_BYTES ||
			 counters->swap_room_ticks++ % SWAP_ROOM_TICKS == 0)) {
		counters->anon_bytes = anon_bytes;
		counters->swap_room_bytes = cgroup_swap_room(sample->cgroup);
	}
	sample->swappable_bytes = has_swap ? MIN(anon_bytes, counters->swap_room_bytes) : 0;
	sample->swapped_in_bytes = advance(&counters->swapped_in_pages, pages) * getpagesize();
}

static int sense_memory(bool has_swap, struct counters *counters, struct container_sample *sample,
			struct activity *activity)
{
	struct memory_stat stat;
	uint64_t used_bytes;
	const char *text;
	int r;

	sample->memory_limit_bytes = cgroup_memory_limit(sample->cgroup);
	r = cgroup_read_u64(sample->cgroup, MEMORY_CURRENT, &used_bytes);
	if (r == 0)
		r = cgroup_read(sample->cgroup, MEMORY_STAT, &text);
	if (r != 0)
		return r;

	stat = memory_stat_parse(text);
	sample->cache_bytes = cache_bytes_in(&stat);
	sample->active_cache_bytes = stat.active_file;
	sample->dirty_bytes = dirty_bytes_in(&stat);
	sample->mapped_bytes = MIN(stat.file_mapped, sample->cache_bytes);
	sample->other_bytes = sub_or_zero(used_bytes, sample->cache_bytes);
	sample->slab_bytes = stat.slab_reclaimable;
	sense_swap(&stat, has_swap, counters, sample);

	activity->buffered_bytes = (int64_t)(sample->dirty_bytes - counters->dirty_bytes);
	activity->earlier_dirty_bytes = TAKE(counters->dirty_bytes, sample->dirty_bytes);
	activity->refault_pages = advance(&counters->refault_pages, stat.workingset_refault_file);
	activity->cached_bytes =
		advance(&counters->cached_bytes, stat.file + stat.pgsteal * getpagesize());
	activity->near_pages = advance(&counters->near_pages, stat.workingset_activate_file);
	sample->footprint_bytes = sub_or_zero(counters->cached_bytes,
					      counters->refault_pages * (uint64_t)getpagesize());
	activity->major_faults = advance(&counters->major_faults, stat.pgmajfault);
	activity->hits_per_fault = estimate_mapped_hits(&counters->mappings, &stat);
	return 0;
}

static struct device_counters *find_device(struct counters *counters, dev_t device)
{
	struct device_counters *added;

	for (size_t i = 0; i < counters->n_devices; i++)
		if (counters->devices[i].device == device)
			return &counters->devices[i];
	added = APPEND(counters->devices, counters->n_devices);
	if (added)
		added->device = device;
	return added;
}

static int sense_flows(struct counters *counters, size_t index, struct snapshot *now,
		       struct activity *activity)
{
	const char *text;
	int r = cgroup_read(now->containers[index].cgroup, IO_STAT, &text);

	for (const char *line = text; r == 0 && line; line = next_line(line)) {
		uint64_t read_bytes, write_bytes, read_ios, write_ios;
		struct device_counters *device;
		struct flow_sample *flow;
		const char *numbers = io_stat_line(line);

		if (!snapshot_disk(now, line_device(numbers)))
			continue;
		device = find_device(counters, line_device(numbers));
		if (!device)
			return -ENOMEM;
		read_bytes = advance(&device->read_bytes, line_value(numbers, "rbytes", 0));
		write_bytes = advance(&device->write_bytes, line_value(numbers, "wbytes", 0));
		read_ios = advance(&device->read_ios, line_value(numbers, "rios", 0));
		write_ios = advance(&device->write_ios, line_value(numbers, "wios", 0));
		if (!counters->known)
			continue;

		flow = APPEND(now->flows, now->n_flows);
		if (!flow)
			return -ENOMEM;
		*flow = (struct flow_sample){
			.device = device->device,
			.container = index,
			.traffic.of = {
				[READ_IOS] = (double)read_ios / now->seconds,
				[READ_BYTES] = (double)read_bytes / now->seconds,
				[WRITE_IOS] = (double)write_ios / now->seconds,
				[WRITE_BYTES] = (double)write_bytes / now->seconds,
			},
		};
		activity->read_bytes += read_bytes;
		activity->read_ios += read_ios;
		activity->write_bytes += write_bytes;
	}
	return r;
}

/* One that did not run has moved nothing, and its tasks' counters are the costly part of a tick. */
static void read_cpu_time(struct cgroup *cgroup, struct counters *counters,
			  struct activity *activity)
{
	const char *stat;

	activity->cpu_usec = UNLIMITED;
	if (cgroup_read(cgroup, CPU_STAT, &stat) == 0)
		activity->cpu_usec = advance(&counters->cpu_usec, keyed_value(stat, "usage_usec"));
}

static void sense_tasks(struct cgroup *cgroup, struct counters *counters, struct activity *activity)
{
	const struct task_counters *earlier = &counters->tasks;
	struct task_counters tasks = {};

	counters->missed = note_miss(counters->missed, activity->read_bytes > 0);
	if (activity->cpu_usec == 0) {
		activity->buffered_bytes = -(int64_t)activity->write_bytes;
		return;
	}

	read_tasks(cgroup, counters->missed != 0, &counters->task_reader, &tasks);
	activity->hit_bytes += estimate_read_hits(earlier, &tasks);
	/* Only as far as read() shows: a mapping or io_uring may have any number of hits. */
	if (earlier->known && reads_ahead(activity))
		activity->ahead_bytes =
			MIN(activity->read_bytes,
			    sub_or_zero(tasks.all.read_call_bytes, earlier->all.read_call_bytes));
	/* Else the change in dirty pages stands in, which counts those queued at the disk twice. */
	if (earlier->known && tasks.known &&
	    tasks.all.disk_write_bytes >= earlier->all.disk_write_bytes)
		activity->buffered_bytes =
			(int64_t)(estimate_writes(earlier, &tasks,
						  sub_or_zero(activity->write_bytes,
							      activity->earlier_dirty_bytes)) -
				  activity->write_bytes);
	free(counters->tasks.threads);
	counters->tasks = tasks;
}

static int sense_calls(struct counters *counters, struct container_sample *sample,
		       struct activity *activity)
{
	struct calls calls;
	int r = read_calls(sample->cgroup, activity->read_bytes, activity->write_bytes, counters,
			   &calls);

	if (r != 0)
		return r;
	activity->hit_bytes += calls.hit_bytes;
	activity->ahead_bytes = activity->read_bytes >= activity->read_ios * HUGE_REQUEST_BYTES ?
					MAX(activity->read_bytes, calls.ahead_bytes) :
					calls.ahead_bytes;
	activity->buffered_bytes =
		(int64_t)(calls.write_bytes + calls.bypass_write_bytes - activity->write_bytes);
	activity->bypass_bytes = calls.bypass_read_bytes + calls.bypass_write_bytes;
	sample->paced = calls.waited;
	smooth(&counters->recent_write_bytes, (double)activity->write_bytes, BACKGROUND_SMOOTHING);
	smooth(&counters->recent_background_bytes, (double)calls.background_bytes,
	       BACKGROUND_SMOOTHING);
	sample->writes_in_background =
		counters->recent_background_bytes > BACKGROUND_PART * counters->recent_write_bytes;
	return 0;
}

static int sense_traced(const struct traced *traced, struct counters *counters,
			const struct activity *activity)
{
	if (!traced->programs)
		return -ENODATA;
	if (activity->cpu_usec > 0 || !counters->file_systems.known)
		return file_systems_read(&counters->file_systems, traced->programs, traced->id);
	file_systems_rest(&counters->file_systems);
	return 0;
}

/* From the best source that there is. Another that takes over later starts from nothing. */
static enum source sense_applications(const struct traced *traced, const struct snapshot *now,
				      struct counters *counters, struct container_sample *sample,
				      struct activity *activity)
{
	enum source source = SOURCE_KERNEL;

	activity->hit_bytes = mapped_hit_bytes(activity);
	if (!now->kernel_paces || sense_calls(counters, sample, activity) < 0) {
		read_cpu_time(sample->cgroup, counters, activity);
		source = sense_traced(traced, counters, activity) == 0 ? SOURCE_BPF :
									 SOURCE_ESTIMATE;
	}
	if (source != SOURCE_KERNEL)
		activity->bypass_bytes = activity->read_bytes + activity->write_bytes;
	if (source == SOURCE_ESTIMATE && !now->expects_bpf)
		sense_tasks(sample->cgroup, counters, activity);
	counters->calls.known &= source == SOURCE_KERNEL;
	counters->file_systems.known &= source == SOURCE_BPF;
	counters->tasks.known &= source == SOURCE_ESTIMATE;
	return source;
}

/* These files are optional: a kernel without PSI has no io.pressure. */
static void sense_state(struct counters *counters, double seconds, struct container_sample *sample)
{
	const char *text;

	if (cgroup_read(sample->cgroup, IO_PRESSURE, &text) == 0)
		sample->stalled =
			(double)advance(&counters->stall_usec, line_value(text, "total", 0)) /
			USEC_PER_SEC / seconds;
	sample->paused = sample->cgroup->is_frozen;
	if (sample->paused || counters->is_not_cruns)
		return;
	counters->is_not_cruns = cgroup_read(sample->cgroup, CRUN_EVENTS, &text) == -ENOENT;
	sample->paused = !counters->is_not_cruns && keyed_value(text, "frozen");
}

/*
 * The cache does not say which disk it stands in for, so each gets its part of the traffic. A tick
 * may pass without writeback: then the part comes from all that the container ever wrote.
 */
static void spread_over_flows(const struct activity *activity, const struct counters *counters,
			      double seconds, struct flow_sample *flow)
{
	double ever_here = 0, ever = 0;

	flow->unpaced_bytes = traffic_bytes(&flow->traffic);
	for (size_t i = 0; i < counters->n_devices; i++) {
		ever += (double)counters->devices[i].write_bytes;
		if (counters->devices[i].device != flow->device)
			continue;
		ever_here = (double)counters->devices[i].write_bytes;
		if (counters->devices[i].paced && flow->unpaced_bytes > 0)
			flow->unpaced_bytes *=
				(double)activity->bypass_bytes /
				(double)(activity->read_bytes + activity->write_bytes);
	}

	if (activity->read_bytes > 0)
		flow->hit_bytes = (double)activity->hit_bytes * flow->traffic.of[READ_BYTES] /
				  (double)activity->read_bytes;
	if (activity->write_bytes > 0)
		flow->buffered_bytes = (double)activity->buffered_bytes *
				       flow->traffic.of[WRITE_BYTES] /
				       (double)activity->write_bytes;
	else if (ever > 0)
		flow->buffered_bytes =
			(double)activity->buffered_bytes * ever_here / ever / seconds;
}

static void look_for_direct_io(const struct activity *activity, struct counters *counters)
{
	double part;

	if (activity->read_bytes < DIRECT_IO_MIN_BYTES)
		return;
	part = (double)sub_or_zero(activity->read_bytes, activity->cached_bytes) /
	       (double)activity->read_bytes;
	smooth(&counters->direct_part, part, DIRECT_IO_SMOOTHING);
	counters->does_direct_io = counters->direct_part > DIRECT_IO_PART;
}

static void add_up(const struct activity *activity, double seconds, struct counters *counters,
		   struct container_sample *sample)
{
	uint64_t app_read_bytes =
		activity->read_bytes - activity->unasked_bytes + activity->hit_bytes;
	/* A byte is written by the application when it becomes dirty, or goes straight to disk. */
	uint64_t app_write_bytes =
		MAX((int64_t)activity->write_bytes + activity->buffered_bytes, 0);

	counters->total.app_read_bytes += app_read_bytes;
	counters->total.app_hit_bytes += activity->hit_bytes;
	counters->total.app_write_bytes += app_write_bytes;
	counters->total.disk_read_bytes += activity->read_bytes;
	counters->total.disk_write_bytes += activity->write_bytes;
	counters->total.refault_pages += activity->refault_pages;

	smooth(&counters->recent_read_bytes, (double)app_read_bytes, HIT_RATIO_SMOOTHING);
	smooth(&counters->recent_hit_bytes, (double)activity->hit_bytes, HIT_RATIO_SMOOTHING);

	if (activity->cpu_usec != UNLIMITED)
		sample->running = (double)activity->cpu_usec / USEC_PER_SEC / seconds;
	sample->may_read_unseen =
		app_write_bytes == 0 && activity->cpu_usec > BUSY_CPU_USEC &&
		(counters->source != SOURCE_BPF || sample->mapped_bytes > sample->cache_bytes / 2);
	sample->reads = (struct reads){
		.bytes = (double)app_read_bytes / seconds,
		.hit_bytes = (double)activity->hit_bytes / seconds,
		.ahead_bytes = (double)activity->ahead_bytes / seconds,
		.refault_bytes = (double)activity->refault_pages * getpagesize() / seconds,
		.near_bytes = (double)activity->near_pages * getpagesize() / seconds,
	};
	sample->app_bytes_per_sec =
		(uint64_t)((double)(app_read_bytes + app_write_bytes) / seconds);
	sample->disk_bytes_per_sec =
		(uint64_t)((double)(activity->read_bytes + activity->write_bytes) / seconds);
}

int sense_container(struct counters *counters, const struct traced *traced, size_t index,
		    struct snapshot *now)
{
	struct container_sample *sample = &now->containers[index];
	bool was_counted = counters->file_systems.known;
	size_t first_flow = now->n_flows;
	struct activity activity = {};
	int r;

	r = sense_memory(now->free_swap_bytes > 0, counters, sample, &activity);
	if (r == 0)
		r = sense_flows(counters, index, now, &activity);
	if (r < 0) {
		counters->known = false;
		return r;
	}
	sense_state(counters, now->seconds, sample);
	counters->source = sense_applications(traced, now, counters, sample, &activity);

	/* The first reading is only a baseline. */
	if (!TAKE(counters->known, true)) {
		sample->stalled = 0;
		counters->mappings.mean_stolen = 0;
		counters->mappings.sampled_pages = 0;
		return 0;
	}

	if (counters->source == SOURCE_BPF && was_counted)
		attribute_calls(&counters->file_systems, &counters->attribution, now->seconds,
				now->n_flows ? &now->flows[first_flow] : NULL,
				now->n_flows - first_flow, &activity);
	else
		for (size_t i = first_flow; i < now->n_flows; i++)
			spread_over_flows(&activity, counters, now->seconds, &now->flows[i]);
	look_for_direct_io(&activity, counters);
	add_up(&activity, now->seconds, counters, sample);
	return 0;
}

static void *duplicate(const void *array, size_t count, size_t size)
{
	/* With room for the doubling that APPEND expects. */
	void *copy = calloc(2 * count + 1, size);

	return copy && count > 0 ? memcpy(copy, array, count * size) : copy;
}

int peek_container(struct counters *counters, const struct traced *traced, size_t index,
		   struct snapshot *now)
{
	struct counters copy = *counters;
	int r = -ENOMEM;

	copy.devices = duplicate(copy.devices, copy.n_devices, sizeof(*copy.devices));
	copy.tasks.threads =
		duplicate(copy.tasks.threads, copy.tasks.n_threads, sizeof(*copy.tasks.threads));
	if (copy.devices && copy.tasks.threads)
		r = sense_container(&copy, traced, index, now);
	counters->task_reader = TAKE_PTR(copy.task_reader);
	counters_free(&copy);
	return r;
}

void counters_free(struct counters *counters)
{
	job_forget(&counters->task_reader);
	free(counters->devices);
	free(counters->tasks.threads);
}
