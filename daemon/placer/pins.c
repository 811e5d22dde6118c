#include "daemon/placer/pins.h"

#include <sched.h>

#include "api/base/process.h"
#include "api/protocol/saved_mask.h"
#include "daemon/os/affinity.h"
#include "daemon/placer/sampler.h"

/* A thread is released after this many windows without I/O, since one can miss a slow reader. */
#define MISSES_MAX 3

struct pin {
	struct thread thread;
	struct family family;
	/* NULL for one that has only inherited its affinity. */
	const struct numa_node *node;
	struct saved_mask cpus;
	/* Windows in a row in which it did no I/O on a slice. */
	unsigned int misses;
};

static struct {
	struct pin *list;
	size_t n_pins;
	/* As of the last look. */
	struct id_list threads;
	uint64_t sampled_usec;
	/* Threads have come, or the last window changed something. */
	bool is_unsettled;
	/* Of the last window, or "". */
	struct error problem;
	uint64_t migrations;
} pins;

uint64_t pins_migrations(void)
{
	return pins.migrations;
}

static struct pin *find(pid_t thread)
{
	for (size_t i = 0; i < pins.n_pins; i++)
		if (pins.list[i].thread.id == thread)
			return &pins.list[i];
	return NULL;
}

static int save_log(const struct placer *placer)
{
	struct mask_log log = {};

	for (size_t i = 0; i < pins.n_pins; i++) {
		Pageqos__Narrowing subject = PAGEQOS__NARROWING__INIT;

		subject.cgroup = (char *)placer->cgroup;
		subject.thread = pins.list[i].thread.id;
		subject.start_time = pins.list[i].thread.start_time;
		mask_log_add(&log, subject, &pins.list[i].cpus);
	}
	return mask_log_save(&log, pins_log_name(getpid()).text);
}

/* Fills in a pin that changes nothing. Whoever made a thread real-time has planned for its CPUs. */
static bool examine(const struct placer *placer, pid_t id, struct pin *pin)
{
	_cleanup_close_ int fd = process_open(id, placer->cgroup);
	uint64_t policy;

	*pin = (struct pin){ .thread.id = id };
	if (fd < 0 || !thread_read(fd, &pin->thread, &pin->family) ||
	    process_stat(fd, STAT_POLICY, &policy) != 0 ||
	    affinity_get(pin->thread, &pin->cpus.written) < 0)
		return false;
	pin->cpus.writing = pin->cpus.written;
	/* Given back as "all", it follows a cpuset that grows later. */
	if (!idset_equal(&pin->cpus.written, &placer->allowed.cpus))
		pin->cpus.original = pin->cpus.written;
	return policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE;
}

static struct pin *add(const struct pin *pin)
{
	struct pin *added = APPEND(pins.list, pins.n_pins);

	if (added)
		*added = *pin;
	return added;
}

/* A new thread with just the CPUs of a pinned one of its family has them from that one. */
static void note_if_inherited(const struct placer *placer, pid_t id)
{
	struct pin child;

	if (pins.n_pins == 0 || find(id) || !examine(placer, id, &child))
		return;
	for (size_t i = 0; i < pins.n_pins; i++) {
		const struct pin *pin = &pins.list[i];

		if (family_has(child.family, pin->family.process) &&
		    idset_equal(&pin->cpus.written, &child.cpus.written)) {
			child.cpus.original = pin->cpus.original;
			child.misses = MISSES_MAX;
			add(&child);
			return;
		}
	}
}

static void list_threads(const struct placer *placer)
{
	struct id_list threads = {};

	id_list_read(placer->cgroup_fd, "cgroup.threads", &threads);
	for (size_t i = 0; i < threads.n_ids; i++) {
		if (id_list_has(&pins.threads, threads.ids[i]))
			continue;
		pins.is_unsettled = true;
		note_if_inherited(placer, threads.ids[i]);
	}
	pins.threads = threads;
}

static void release_stale(const struct placer *placer, bool only_inherited)
{
	size_t kept = 0;

	for (struct pin *pin = pins.list; pin < pins.list + pins.n_pins; pin++) {
		if (!affinity_is_ours(pin->thread, &pin->cpus, &placer->allowed.cpus))
			continue;
		if (pin->misses >= MISSES_MAX && !(only_inherited && pin->node))
			affinity_set(pin->thread, &pin->cpus.original);
		else
			pins.list[kept++] = *pin;
	}
	if (TAKE(pins.n_pins, kept) != kept)
		save_log(placer);
}

/* Notes where the thread is to go. Returns whether that is a change. */
static bool plan_move(const struct placer *placer, const struct votes *votes)
{
	struct idset wanted = idset_common(&votes->node->cpus, &placer->allowed.cpus);
	struct pin *pin = find(votes->thread), fresh;

	if (pin)
		pin->misses = 0;
	if (pin && pin->node && (pin->node == votes->node || !votes_are_clear(votes)))
		return false;
	if (!pin && !examine(placer, votes->thread, &fresh))
		return false;
	if (idset_count(&(pin ?: &fresh)->cpus.original) > 0)
		wanted = idset_common(&wanted, &(pin ?: &fresh)->cpus.original);
	if (pin && idset_count(&wanted) == 0)
		pin->misses = MISSES_MAX;
	if (idset_count(&wanted) == 0 || (!pin && idset_equal(&wanted, &fresh.cpus.written)))
		return false;

	pin = pin ?: add(&fresh);
	if (pin) {
		pin->node = votes->node;
		pin->cpus.writing = wanted;
	}
	return pin;
}

/* The log comes first, so that the daemon can undo whatever a killed placer has done. */
static void move_threads(const struct placer *placer)
{
	int r = save_log(placer);

	if (r < 0)
		error_errno(&pins.problem, r, "cannot write the undo log");
	for (struct pin *pin = pins.list; pin < pins.list + pins.n_pins; pin++) {
		if (idset_equal(&pin->cpus.written, &pin->cpus.writing))
			continue;
		if (r == 0 && affinity_set(pin->thread, &pin->cpus.writing) == 0) {
			pin->cpus.written = pin->cpus.writing;
			pins.migrations++;
		} else {
			pin->misses = MISSES_MAX;
		}
	}
}

static bool follow_votes(const struct placer *placer, const struct held_slices *slices,
			 uint64_t window_usec)
{
	static struct window_votes window;
	bool has_moves = false;
	int r;

	memset(window.threads, 0, TAKE(window.n_threads, 0) * sizeof(*window.threads));
	r = slices->n_slices && !pins.threads.overflowed ?
		    sample_threads(slices, &pins.threads, window_usec, &window) :
		    0;
	if (r < 0)
		error_errno(&pins.problem, r, "cannot sample its threads with fanotify");

	for (size_t i = 0; i < pins.n_pins; i++)
		pins.list[i].misses += slices->n_slices ? 1 : MISSES_MAX;
	for (size_t i = 0; i < window.n_threads; i++)
		has_moves |= plan_move(placer, &window.threads[i]);
	if (has_moves)
		move_threads(placer);

	pins.is_unsettled = has_moves || r < 0;
	for (size_t i = 0; i < pins.n_pins; i++)
		pins.is_unsettled |= pins.list[i].misses > 0;
	return has_moves;
}

/* Windows take a tenth of the time while things change, and a fiftieth otherwise. */
#define BUSY_WINDOW_USEC (100 * USEC_PER_MSEC)
#define BUSY_PERIOD_USEC (900 * USEC_PER_MSEC)
#define CALM_WINDOW_USEC (40 * USEC_PER_MSEC)
#define CALM_PERIOD_USEC (1900 * USEC_PER_MSEC)

bool pins_update(struct placer *placer, const struct held_slices *slices)
{
	bool has_moves;

	list_threads(placer);
	if (pins.threads.overflowed)
		note_problem(placer, "on a stock kernel, no more than %d threads can be followed",
			     TASKS_MAX);
	if (pins.problem.text[0])
		note_problem(placer, "%s", pins.problem.text);
	release_stale(placer, true);
	if (now_usec() - pins.sampled_usec <
	    (pins.is_unsettled ? BUSY_PERIOD_USEC : CALM_PERIOD_USEC))
		return false;

	pins.sampled_usec = now_usec();
	pins.problem.text[0] = '\0';
	has_moves = follow_votes(placer, slices,
				 pins.is_unsettled ? BUSY_WINDOW_USEC : CALM_WINDOW_USEC);
	/* Before the pins that they may have inherited from are forgotten. */
	list_threads(placer);
	release_stale(placer, false);
	return has_moves;
}
