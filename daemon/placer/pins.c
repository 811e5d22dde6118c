#include "daemon/placer/pins.h"

#include <sched.h>

#include "api/base/process.h"

/* Windows take a tenth of the time while things change, and a fiftieth otherwise. */
#define BUSY_WINDOW_USEC (100 * USEC_PER_MSEC)
#define BUSY_PERIOD_USEC (900 * USEC_PER_MSEC)
#define CALM_WINDOW_USEC (40 * USEC_PER_MSEC)
#define CALM_PERIOD_USEC (1900 * USEC_PER_MSEC)

#define MISSES_MAX 3

static struct pin *find(const struct pins *pins, pid_t thread)
{
	for (size_t i = 0; i < pins->n_pins; i++)
		if (pins->list[i].thread.id == thread)
			return &pins->list[i];
	return NULL;
}

static int save_log(const struct pins *pins, const struct placer *placer)
{
	struct mask_log log = {};

	for (size_t i = 0; i < pins->n_pins; i++) {
		Pageqos__Narrowing subject = PAGEQOS__NARROWING__INIT;

		subject.cgroup = (char *)placer->cgroup;
		subject.thread = pins->list[i].thread.id;
		subject.start_time = pins->list[i].thread.start_time;
		mask_log_add(&log, subject, &pins->list[i].cpus);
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

static struct pin *add(struct pins *pins, const struct pin *pin)
{
	struct pin *added = APPEND(pins->list, pins->n_pins);

	if (added)
		*added = *pin;
	return added;
}

/* A new thread with just the CPUs of a pinned one of its family has them from that one. */
static void note_heir(struct pins *pins, const struct placer *placer, pid_t id)
{
	struct pin heir;

	if (pins->n_pins == 0 || find(pins, id) || !examine(placer, id, &heir))
		return;
	for (size_t i = 0; i < pins->n_pins; i++) {
		const struct pin *pin = &pins->list[i];

		if (family_has(heir.family, pin->family.process) &&
		    idset_equal(&pin->cpus.written, &heir.cpus.written)) {
			heir.cpus.original = pin->cpus.original;
			heir.misses = MISSES_MAX;
			add(pins, &heir);
			return;
		}
	}
}

static void list_threads(struct pins *pins, const struct placer *placer)
{
	struct id_list threads = {};

	id_list_read(placer->cgroup_fd, "cgroup.threads", &threads);
	for (size_t i = 0; i < threads.n_ids; i++) {
		if (id_list_has(&pins->threads, threads.ids[i]))
			continue;
		pins->is_unsettled = true;
		note_heir(pins, placer, threads.ids[i]);
	}
	pins->threads = threads;
}

static void release_stale(struct pins *pins, const struct placer *placer, bool only_heirs)
{
	size_t kept = 0;

	for (struct pin *pin = pins->list; pin < pins->list + pins->n_pins; pin++) {
		if (!affinity_is_ours(pin->thread, &pin->cpus, &placer->allowed.cpus))
			continue;
		if (pin->misses >= MISSES_MAX && !(only_heirs && pin->node))
			affinity_set(pin->thread, &pin->cpus.original);
		else
			pins->list[kept++] = *pin;
	}
	if (TAKE(pins->n_pins, kept) != kept)
		save_log(pins, placer);
}

/* Notes where the ballot's thread is to go. Returns whether that is a change. */
static bool plan_move(struct pins *pins, const struct placer *placer, const struct ballot *ballot)
{
	struct idset wanted = idset_common(&ballot->node->cpus, &placer->allowed.cpus);
	struct pin *pin = find(pins, ballot->thread), fresh;

	if (pin)
		pin->misses = 0;
	if (pin && pin->node && (pin->node == ballot->node || !ballot_is_clear(ballot)))
		return false;
	if (!pin && !examine(placer, ballot->thread, &fresh))
		return false;
	if (idset_count(&(pin ?: &fresh)->cpus.original) > 0)
		wanted = idset_common(&wanted, &(pin ?: &fresh)->cpus.original);
	if (pin && idset_count(&wanted) == 0)
		pin->misses = MISSES_MAX;
	if (idset_count(&wanted) == 0 || (!pin && idset_equal(&wanted, &fresh.cpus.written)))
		return false;

	pin = pin ?: add(pins, &fresh);
	if (pin) {
		pin->node = ballot->node;
		pin->cpus.writing = wanted;
	}
	return pin;
}

/* The log comes first, so that the daemon can undo whatever a killed placer has done. */
static void move_threads(struct pins *pins, struct placer *placer)
{
	int r = save_log(pins, placer);

	if (r < 0)
		error_errno(&pins->problem, r, "cannot write the undo log");
	for (struct pin *pin = pins->list; pin < pins->list + pins->n_pins; pin++) {
		if (idset_equal(&pin->cpus.written, &pin->cpus.writing))
			continue;
		if (r == 0 && affinity_set(pin->thread, &pin->cpus.writing) == 0) {
			pin->cpus.written = pin->cpus.writing;
			placer->migrations++;
		} else {
			pin->misses = MISSES_MAX;
		}
	}
}

static bool follow_ballots(struct pins *pins, struct placer *placer, uint64_t window_usec)
{
	static struct ballots ballots;
	bool has_moves = false;
	int r;

	memset(ballots.list, 0, TAKE(ballots.n_ballots, 0) * sizeof(*ballots.list));
	r = placer->n_slices && !pins->threads.overflowed ?
		    sample_threads(placer, &pins->threads, window_usec, &ballots) :
		    0;
	if (r < 0)
		error_errno(&pins->problem, r, "cannot sample its threads with fanotify");

	for (size_t i = 0; i < pins->n_pins; i++)
		pins->list[i].misses += placer->n_slices ? 1 : MISSES_MAX;
	for (size_t i = 0; i < ballots.n_ballots; i++)
		has_moves |= plan_move(pins, placer, &ballots.list[i]);
	if (has_moves)
		move_threads(pins, placer);

	pins->is_unsettled = has_moves || r < 0;
	for (size_t i = 0; i < pins->n_pins; i++)
		pins->is_unsettled |= pins->list[i].misses > 0;
	return has_moves;
}

bool pins_tend(struct pins *pins, struct placer *placer)
{
	bool has_moves;

	list_threads(pins, placer);
	if (pins->threads.overflowed)
		note_problem(placer, "on a stock kernel, no more than %d threads can be followed",
			     TASKS_MAX);
	if (pins->problem.text[0])
		note_problem(placer, "%s", pins->problem.text);
	release_stale(pins, placer, true);
	if (now_usec() - pins->sampled_usec <
	    (pins->is_unsettled ? BUSY_PERIOD_USEC : CALM_PERIOD_USEC))
		return false;

	pins->sampled_usec = now_usec();
	pins->problem.text[0] = '\0';
	has_moves = follow_ballots(pins, placer,
				   pins->is_unsettled ? BUSY_WINDOW_USEC : CALM_WINDOW_USEC);
	/* Before the pins that they may have inherited from are forgotten. */
	list_threads(pins, placer);
	release_stale(pins, placer, false);
	return has_moves;
}
