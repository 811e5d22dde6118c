#include "daemon/backend/cpuset.h"

#include <errno.h>

#include "api/protocol/paths.h"
#include "api/protocol/saved_mask.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/log.h"
#include "daemon/os/worker.h"

/*
 * A new value holds at once, but its write returns only after a pass over each thread's memory. A
 * container that starts waits for the narrowing, and other homes for the widening.
 */
#define NARROWING_USEC (500 * USEC_PER_MSEC)
#define WIDENING_USEC (100 * USEC_PER_MSEC)

enum part {
	CPUS,
	NODES,
	N_PARTS
};

static const struct {
	enum cgroup_file file;
	const char *inherited;
	const char *possible;
} parts[N_PARTS] = {
	[CPUS] = { CPUSET_CPUS, "../cpuset.cpus.effective", SYSTEM_DIR "/cpu/possible" },
	[NODES] = { CPUSET_MEMS, "../cpuset.mems.effective", SYSTEM_DIR "/node/possible" },
};

struct cpuset_hold {
	struct cgroup *cgroup;
	bool is_narrowed[N_PARTS];
	struct saved_mask values[N_PARTS];
	/* Writes that have not returned. */
	struct job *narrowings[N_PARTS];
	struct job *widenings[N_PARTS];
	/* Nobody has it any more, but it is not yet put back. */
	bool is_released;
	LIST_ENTRY(cpuset_hold) link;
};

static LIST_HEAD(, cpuset_hold) holds;

static int save_log(void)
{
	struct mask_log log = {};
	const struct cpuset_hold *hold;

	LIST_FOREACH(hold, &holds, link) {
		for (enum part part = 0; part < N_PARTS; part++) {
			Pageqos__Narrowing subject = PAGEQOS__NARROWING__INIT;

			subject.cgroup = hold->cgroup->path;
			subject.cgroup_id = hold->cgroup->id;
			subject.file = (char *)cgroup_file_name(parts[part].file);
			if (hold->is_narrowed[part])
				mask_log_add(&log, subject, &hold->values[part]);
		}
	}
	return mask_log_save(&log, CPUSETS_NAME);
}

static int read_part(struct cgroup *cgroup, enum part part, struct idset *value)
{
	const char *text;

	return cgroup_read(cgroup, parts[part].file, &text) ?: idset_parse(text, value);
}

static int write_part(int cgroup_fd, enum part part, const struct idset *value)
{
	_cleanup_free_ char *text = idset_format(value);

	return text ? cgroup_write_at(cgroup_fd, cgroup_file_name(parts[part].file),
				      text[0] ? text : "\n") :
		      -ENOMEM;
}

/* The kernel lets no cgroup with tasks go back to an empty value: all there is stands in. */
static int write_value(int cgroup_fd, enum part part, const struct idset *value)
{
	const char *stand_ins[] = { parts[part].possible, parts[part].inherited };
	int r = write_part(cgroup_fd, part, value);
	struct idset all;

	for (size_t i = 0; r < 0 && idset_count(value) == 0 && i < ARRAY_SIZE(stand_ins); i++)
		r = idset_read(cgroup_fd, stand_ins[i], &all) ?: write_part(cgroup_fd, part, &all);
	return r;
}

struct write {
	int cgroup_fd;
	enum part part;
	struct idset value;
	int result;
};

static void run_write(void *data)
{
	struct write *write = data;

	write->result = write_value(write->cgroup_fd, write->part, &write->value);
	closep(&write->cgroup_fd);
}

static int write_on_worker(const struct job_type *task, const struct cpuset_hold *hold,
			   enum part part, const struct idset *value, struct job **overdue)
{
	struct write write = { cgroup_copy_fd(hold->cgroup), part, *value, 0 };

	return job_run(task, &write, overdue) < 0 ? -EINPROGRESS : write.result;
}

static int read_bound(struct cpuset_hold *hold, enum part part, struct idset *bound)
{
	struct saved_mask *value = &hold->values[part];
	bool is_writing = job_is_running(&hold->narrowings[part]);
	struct idset now;
	int r = read_part(hold->cgroup, part, &now) ?:
			idset_read(hold->cgroup->dir_fd, parts[part].inherited, bound);

	if (r != 0)
		return r;
	if (!hold->is_narrowed[part] || (!is_writing && !mask_is_ours(value, &now))) {
		value->original = now;
		if (TAKE(hold->is_narrowed[part], false))
			save_log();
	}
	if (idset_meets(&value->original, bound))
		*bound = idset_common(&value->original, bound);
	return 0;
}

static struct cpuset_hold *find_hold(const struct cgroup *cgroup)
{
	struct cpuset_hold *hold = LIST_FIRST(&holds);

	while (hold && hold->cgroup != cgroup)
		hold = LIST_NEXT(hold, link);
	return hold;
}

int cpuset_bound(struct cgroup *cgroup, struct cpuset_hold **hold, struct cpuset *bound)
{
	*hold = *hold ?: find_hold(cgroup);
	if (!*hold) {
		*hold = calloc(1, sizeof(**hold));
		if (!*hold)
			return -ENOMEM;
		(*hold)->cgroup = cgroup_ref(cgroup);
		LIST_INSERT_HEAD(&holds, *hold, link);
	}
	(*hold)->is_released = false;
	return read_bound(*hold, CPUS, &bound->cpus) ?: read_bound(*hold, NODES, &bound->nodes);
}

static bool conflicts_in(int dir_fd, enum part part, const struct idset *wanted)
{
	struct idset own;

	return idset_read(dir_fd, cgroup_file_name(parts[part].file), &own) == 0 &&
	       idset_count(&own) > 0 && !idset_meets(&own, wanted);
}

struct search {
	const struct cpuset *wanted;
	bool found;
};

static bool look_for_conflict(int cgroup_fd, bool is_top, void *userdata)
{
	struct search *search = userdata;

	search->found = !is_top && (conflicts_in(cgroup_fd, CPUS, &search->wanted->cpus) ||
				    conflicts_in(cgroup_fd, NODES, &search->wanted->nodes));
	return !search->found;
}

bool cpuset_conflicts_below(const struct cgroup *cgroup, const struct cpuset *wanted)
{
	struct search search = { wanted, false };

	cgroups_walk(cgroup->dir_fd, look_for_conflict, &search);
	return search.found;
}

static int narrow(struct cpuset_hold *hold, enum part part, const struct idset *wanted)
{
	static const struct job_type task = { run_write, NULL, sizeof(struct write),
					      NARROWING_USEC };
	struct saved_mask *value = &hold->values[part];
	bool was_narrowed = hold->is_narrowed[part];
	int r;

	if (was_narrowed && idset_equal(wanted, &value->written) &&
	    idset_equal(wanted, &value->writing))
		return 0;
	if (job_is_running(&hold->narrowings[part]) || job_is_running(&hold->widenings[part]))
		return -EINPROGRESS;
	hold->is_narrowed[part] = true;
	/* After a write that was overdue, the file may hold either value. */
	if (!was_narrowed || read_part(hold->cgroup, part, &value->written) < 0)
		value->written = *wanted;
	value->writing = *wanted;
	r = save_log() ?: write_on_worker(&task, hold, part, wanted, &hold->narrowings[part]);
	if (r == 0)
		value->written = *wanted;
	if (r < 0 && r != -EINPROGRESS) {
		value->writing = value->written;
		hold->is_narrowed[part] = was_narrowed;
	}
	return r;
}

/* Returns 1 while the file holds our value, and 0 once it holds another or is gone. */
static int is_ours(struct cpuset_hold *hold, enum part part)
{
	struct idset now;
	int r = read_part(hold->cgroup, part, &now);

	if (r != 0)
		return r == -ENOENT ? 0 : r;
	return mask_is_ours(&hold->values[part], &now);
}

static int widen(struct cpuset_hold *hold, enum part part)
{
	static const struct job_type task = { run_write, NULL, sizeof(struct write),
					      WIDENING_USEC };
	bool is_narrowing = job_is_running(&hold->narrowings[part]);
	int r = -EINPROGRESS, ours;
	struct idset now;

	if (!hold->is_narrowed[part])
		return 0;
	/* A value that is still to come would pass for the user's. */
	if (is_narrowing && (read_part(hold->cgroup, part, &now) < 0 ||
			     !idset_equal(&now, &hold->values[part].writing)))
		return r;
	if (is_ours(hold, part) > 0 && !job_is_running(&hold->widenings[part]))
		r = write_on_worker(&task, hold, part, &hold->values[part].original,
				    &hold->widenings[part]);
	ours = is_ours(hold, part);
	if (ours != 0)
		return ours < 0 ? ours : r ?: -EBUSY;
	hold->is_narrowed[part] = false;
	return save_log();
}

static int set_part(struct cpuset_hold *hold, enum part part, const struct idset *wanted)
{
	int r = wanted ? narrow(hold, part, wanted) : widen(hold, part);

	if (r < 0 && r != -EINPROGRESS && !cgroup_is_gone(hold->cgroup))
		log_errno(r, "Cannot change %s of %s", cgroup_file_name(parts[part].file),
			  printable(hold->cgroup->path).text);
	return r;
}

int cpuset_set_cpus(struct cpuset_hold *hold, const struct idset *cpus)
{
	return set_part(hold, CPUS, cpus);
}

int cpuset_set_nodes(struct cpuset_hold *hold, const struct idset *nodes)
{
	return set_part(hold, NODES, nodes);
}

bool cpuset_has_nodes(const struct cpuset_hold *hold, const struct idset *nodes)
{
	return hold->is_narrowed[NODES] && idset_equal(&hold->values[NODES].writing, nodes);
}

/* One that cannot be put back stays, and so in the undo log. */
static void let_go(struct cpuset_hold *hold)
{
	bool stays = false;

	hold->is_released = true;
	for (enum part part = 0; part < N_PARTS; part++) {
		set_part(hold, part, NULL);
		stays |= hold->is_narrowed[part] || job_is_running(&hold->narrowings[part]) ||
			 job_is_running(&hold->widenings[part]);
	}
	if (stays)
		return;
	LIST_REMOVE(hold, link);
	cgroup_unref(hold->cgroup);
	free(hold);
}

void cpuset_release(struct cpuset_hold **hold)
{
	if (*hold)
		let_go(TAKE_PTR(*hold));
}

void cpusets_retry(void)
{
	for (struct cpuset_hold *next = LIST_FIRST(&holds), *hold; (hold = next);) {
		next = LIST_NEXT(hold, link);
		if (hold->is_released)
			let_go(hold);
	}
}

static int undo(const Pageqos__Narrowing *subject, const struct saved_mask *mask)
{
	enum part part = streq(subject->file, cgroup_file_name(CPUSET_CPUS)) ? CPUS : NODES;
	_cleanup_cgroup_ struct cgroup *cgroup = NULL;
	struct idset now;
	int r = cgroup_open(subject->cgroup, subject->cgroup_id, &cgroup) ?:
			read_part(cgroup, part, &now);

	if (r == 0 && mask_is_ours(mask, &now))
		r = write_value(cgroup->dir_fd, part, &mask->original);
	if (r == 0 || r == -ENOENT)
		return 0;
	return log_errno(r, "Cannot put back %s of %s", cgroup_file_name(parts[part].file),
			 printable(subject->cgroup).text);
}

int cpusets_restore(void)
{
	return mask_log_replay(CPUSETS_NAME, undo, NULL);
}
