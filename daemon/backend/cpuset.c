#include "daemon/backend/cpuset.h"

#include "api/base/id_map.h"
#include "api/protocol/paths.h"
#include "api/protocol/saved_mask.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/log.h"
#include "daemon/os/worker.h"

/*
 * A new value holds at once, but its write returns only after a pass over each thread's memory. A
 * container that starts waits while its cpuset is restricted, and other homes while one is
 * restored.
 */
#define RESTRICT_USEC (500 * USEC_PER_MSEC)
#define RESTORE_USEC (100 * USEC_PER_MSEC)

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

struct saved_cpuset {
	struct cgroup *cgroup;
	bool is_restricted[N_PARTS];
	struct saved_mask values[N_PARTS];
	/* Writes that have not returned. */
	struct job *restrict_jobs[N_PARTS];
	struct job *restore_jobs[N_PARTS];
	/* Nobody has it any more, but it is not yet put back. */
	bool is_released;
};

/* By the cgroup's id. */
static struct id_map saved_cpusets;

static int save_log(void)
{
	struct mask_log log = {};

	for (size_t i = 0; i < saved_cpusets.count; i++) {
		const struct saved_cpuset *saved = saved_cpusets.values[i];

		for (enum part part = 0; part < N_PARTS; part++) {
			Pageqos__Narrowing subject = PAGEQOS__NARROWING__INIT;

			subject.cgroup = saved->cgroup->path;
			subject.cgroup_id = saved->cgroup->id;
			subject.file = (char *)cgroup_file_name(parts[part].file);
			if (saved->is_restricted[part])
				mask_log_add(&log, subject, &saved->values[part]);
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

	return text ? file_write_text(cgroup_fd, cgroup_file_name(parts[part].file),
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

static int write_on_worker(const struct job_type *type, const struct saved_cpuset *saved,
			   enum part part, const struct idset *value, struct job **overdue)
{
	struct write write = { cgroup_copy_fd(saved->cgroup), part, *value, 0 };

	return job_run(type, &write, overdue) < 0 ? -EINPROGRESS : write.result;
}

static int read_bound(struct saved_cpuset *saved, enum part part, struct idset *bound)
{
	struct saved_mask *value = &saved->values[part];
	bool is_writing = job_is_running(&saved->restrict_jobs[part]);
	struct idset now;
	int r = read_part(saved->cgroup, part, &now) ?:
			idset_read(saved->cgroup->dir_fd, parts[part].inherited, bound);

	if (r != 0)
		return r;
	if (!saved->is_restricted[part] || (!is_writing && !mask_is_ours(value, &now))) {
		value->original = now;
		if (TAKE(saved->is_restricted[part], false))
			save_log();
	}
	if (idset_meets(&value->original, bound))
		*bound = idset_common(&value->original, bound);
	return 0;
}

int cpuset_bound(struct cgroup *cgroup, struct saved_cpuset **saved, struct cpuset *bound)
{
	*saved = id_map_ensure(&saved_cpusets, cgroup->id, sizeof(**saved));
	if (!*saved)
		return -ENOMEM;
	(*saved)->cgroup = (*saved)->cgroup ?: cgroup_ref(cgroup);
	(*saved)->is_released = false;
	return read_bound(*saved, CPUS, &bound->cpus) ?: read_bound(*saved, NODES, &bound->nodes);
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

static int restrict_part(struct saved_cpuset *saved, enum part part, const struct idset *wanted)
{
	static const struct job_type type = { run_write, NULL, sizeof(struct write),
					      RESTRICT_USEC };
	struct saved_mask *value = &saved->values[part];
	bool was_restricted = saved->is_restricted[part];
	int r;

	if (was_restricted && idset_equal(wanted, &value->written) &&
	    idset_equal(wanted, &value->writing))
		return 0;
	if (job_is_running(&saved->restrict_jobs[part]) ||
	    job_is_running(&saved->restore_jobs[part]))
		return -EINPROGRESS;
	saved->is_restricted[part] = true;
	/* After a write that was overdue, the file may hold either value. */
	if (!was_restricted || read_part(saved->cgroup, part, &value->written) < 0)
		value->written = *wanted;
	value->writing = *wanted;
	r = save_log() ?: write_on_worker(&type, saved, part, wanted, &saved->restrict_jobs[part]);
	if (r == 0)
		value->written = *wanted;
	if (r < 0 && r != -EINPROGRESS) {
		value->writing = value->written;
		saved->is_restricted[part] = was_restricted;
	}
	return r;
}

/* Returns 1 while the file holds our value, and 0 once it holds another or is gone. */
static int is_ours(struct saved_cpuset *saved, enum part part)
{
	struct idset now;
	int r = read_part(saved->cgroup, part, &now);

	if (r != 0)
		return r == -ENOENT ? 0 : r;
	return mask_is_ours(&saved->values[part], &now);
}

static int restore_part(struct saved_cpuset *saved, enum part part)
{
	static const struct job_type type = { run_write, NULL, sizeof(struct write), RESTORE_USEC };
	bool is_restricting = job_is_running(&saved->restrict_jobs[part]);
	int r = -EINPROGRESS, ours;
	struct idset now;

	if (!saved->is_restricted[part])
		return 0;
	/* A value that is still to come would pass for the user's. */
	if (is_restricting && (read_part(saved->cgroup, part, &now) < 0 ||
			       !idset_equal(&now, &saved->values[part].writing)))
		return r;
	if (is_ours(saved, part) > 0 && !job_is_running(&saved->restore_jobs[part]))
		r = write_on_worker(&type, saved, part, &saved->values[part].original,
				    &saved->restore_jobs[part]);
	ours = is_ours(saved, part);
	if (ours != 0)
		return ours < 0 ? ours : r ?: -EBUSY;
	saved->is_restricted[part] = false;
	return save_log();
}

static int set_part(struct saved_cpuset *saved, enum part part, const struct idset *wanted)
{
	int r = wanted ? restrict_part(saved, part, wanted) : restore_part(saved, part);

	if (r < 0 && r != -EINPROGRESS && !cgroup_is_gone(saved->cgroup))
		log_errno(r, "Cannot change %s of %s", cgroup_file_name(parts[part].file),
			  printable(saved->cgroup->path).text);
	return r;
}

int cpuset_set_cpus(struct saved_cpuset *saved, const struct idset *cpus)
{
	return set_part(saved, CPUS, cpus);
}

int cpuset_set_nodes(struct saved_cpuset *saved, const struct idset *nodes)
{
	return set_part(saved, NODES, nodes);
}

bool cpuset_has_nodes(const struct saved_cpuset *saved, const struct idset *nodes)
{
	return saved->is_restricted[NODES] && idset_equal(&saved->values[NODES].writing, nodes);
}

/* One that cannot be put back stays, and so in the undo log. */
static void put_back(struct saved_cpuset *saved)
{
	bool stays = false;

	saved->is_released = true;
	for (enum part part = 0; part < N_PARTS; part++) {
		set_part(saved, part, NULL);
		stays |= saved->is_restricted[part] ||
			 job_is_running(&saved->restrict_jobs[part]) ||
			 job_is_running(&saved->restore_jobs[part]);
	}
	if (stays)
		return;
	id_map_remove(&saved_cpusets, saved->cgroup->id);
	cgroup_unref(saved->cgroup);
	free(saved);
}

void cpuset_release(struct saved_cpuset **saved)
{
	if (*saved)
		put_back(TAKE_PTR(*saved));
}

void cpusets_retry(void)
{
	for (size_t i = saved_cpusets.count; i-- > 0;)
		if (((struct saved_cpuset *)saved_cpusets.values[i])->is_released)
			put_back(saved_cpusets.values[i]);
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
