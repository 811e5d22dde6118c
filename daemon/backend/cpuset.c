#include "daemon/backend/cpuset.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>

#include "daemon/id_list.h"
#include "daemon/log.h"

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
	struct narrowing values[N_PARTS];
	LIST_ENTRY(cpuset_hold) link;
};

static LIST_HEAD(, cpuset_hold) holds;

static int save_log(void)
{
	struct narrowing_log log = {};
	const struct cpuset_hold *hold;

	LIST_FOREACH(hold, &holds, link) {
		for (enum part part = 0; part < N_PARTS; part++) {
			Pageqos__Narrowing subject = PAGEQOS__NARROWING__INIT;

			subject.cgroup = hold->cgroup->path;
			subject.cgroup_id = hold->cgroup->id;
			subject.file = (char *)cgroup_file_name(parts[part].file);
			if (hold->is_narrowed[part])
				narrowing_log_add(&log, subject, &hold->values[part]);
		}
	}
	return narrowing_log_save(&log, CPUSETS_NAME);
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

/* The kernel lets no cgroup with tasks go back to an empty value. All that can be means the same.
 */
static int put_back(int cgroup_fd, enum part part, const struct idset *original)
{
	const char *stand_ins[] = { parts[part].possible, parts[part].inherited };
	int r = write_part(cgroup_fd, part, original);
	struct idset all;

	for (size_t i = 0; r < 0 && idset_count(original) == 0 && i < ARRAY_SIZE(stand_ins); i++)
		r = idset_read(cgroup_fd, stand_ins[i], &all) ?: write_part(cgroup_fd, part, &all);
	return r;
}

struct widening {
	int cgroup_fd;
	struct idset original;
};

static void *run_widening(void *argument)
{
	_cleanup_free_ struct widening *widening = argument;

	put_back(widening->cgroup_fd, NODES, &widening->original);
	close(widening->cgroup_fd);
	return NULL;
}

/*
 * The new value holds at once, but the write returns only after a pass for each thread. A thread of
 * its own waits for that. Returns -ETIMEDOUT while it does.
 */
static int put_back_nodes(int cgroup_fd, const struct idset *original)
{
	struct widening *widening = malloc(sizeof(*widening));
	int fd = fcntl(cgroup_fd, F_DUPFD_CLOEXEC, 0);
	uint64_t end_usec = now_usec() + WIDENING_USEC;
	pthread_t thread;

	if (widening)
		*widening = (struct widening){ fd, *original };
	if (!widening || fd < 0 || pthread_create(&thread, NULL, run_widening, widening) != 0) {
		free(widening);
		closep(&fd);
		return put_back(cgroup_fd, NODES, original);
	}
	while (pthread_tryjoin_np(thread, NULL) != 0) {
		if (now_usec() > end_usec)
			return -pthread_detach(thread) ?: -ETIMEDOUT;
		usleep(USEC_PER_MSEC);
	}
	return 0;
}

static int read_bound(struct cpuset_hold *hold, enum part part, struct idset *bound)
{
	struct narrowing *value = &hold->values[part];
	struct idset now;
	int r = read_part(hold->cgroup, part, &now) ?:
			idset_read(hold->cgroup->dir_fd, parts[part].inherited, bound);

	if (r != 0)
		return r;
	if (!hold->is_narrowed[part] || !narrowing_holds(value, &now)) {
		value->original = now;
		if (TAKE(hold->is_narrowed[part], false))
			save_log();
	}
	if (idset_meets(&value->original, bound))
		*bound = idset_common(&value->original, bound);
	return 0;
}

int cpuset_bound(struct cgroup *cgroup, struct cpuset_hold **hold, struct cpuset *bound)
{
	if (!*hold) {
		*hold = calloc(1, sizeof(**hold));
		if (!*hold)
			return -ENOMEM;
		(*hold)->cgroup = cgroup_ref(cgroup);
		LIST_INSERT_HEAD(&holds, *hold, link);
	}
	return read_bound(*hold, CPUS, &bound->cpus) ?: read_bound(*hold, NODES, &bound->nodes);
}

static bool conflicts_in(int dir_fd, enum part part, const struct idset *wanted)
{
	struct idset own;

	return idset_read(dir_fd, cgroup_file_name(parts[part].file), &own) == 0 &&
	       idset_count(&own) > 0 && !idset_meets(&own, wanted);
}

static bool conflicts_below(int parent_fd, const char *name, const struct cpuset *wanted,
			    size_t *visited)
{
	int fd = openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	_cleanup_closedir_ DIR *dir = fd < 0 ? NULL : fdopendir(fd);
	bool found;

	if (!dir) {
		closep(&fd);
		return false;
	}
	found = (*visited)++ > 0 &&
		(conflicts_in(fd, CPUS, &wanted->cpus) || conflicts_in(fd, NODES, &wanted->nodes));
	for (const struct dirent *entry;
	     !found && *visited < CGROUPS_MAX && (entry = readdir(dir));)
		if (entry->d_type == DT_DIR && entry->d_name[0] != '.')
			found = conflicts_below(fd, entry->d_name, wanted, visited);
	return found;
}

bool cpuset_conflicts_below(const struct cgroup *cgroup, const struct cpuset *wanted)
{
	return conflicts_below(cgroup->dir_fd, ".", wanted, &(size_t){ 0 });
}

static int narrow(struct cpuset_hold *hold, enum part part, const struct idset *wanted)
{
	struct narrowing *value = &hold->values[part];
	bool was_narrowed = TAKE(hold->is_narrowed[part], true);
	int r;

	if (was_narrowed && idset_equal(wanted, &value->written))
		return 0;
	if (!was_narrowed)
		value->written = *wanted;
	value->writing = *wanted;
	r = save_log() ?: write_part(hold->cgroup->dir_fd, part, wanted);
	if (r == 0)
		value->written = *wanted;
	else
		hold->is_narrowed[part] = was_narrowed;
	return r;
}

static bool is_ours(struct cpuset_hold *hold, enum part part)
{
	struct idset now;

	return read_part(hold->cgroup, part, &now) == 0 &&
	       narrowing_holds(&hold->values[part], &now);
}

static int widen(struct cpuset_hold *hold, enum part part)
{
	const struct idset *original = &hold->values[part].original;
	int r = 0;

	if (!hold->is_narrowed[part])
		return 0;
	if (is_ours(hold, part))
		r = part == NODES ? put_back_nodes(hold->cgroup->dir_fd, original) :
				    put_back(hold->cgroup->dir_fd, part, original);
	if (is_ours(hold, part))
		return r ?: -EBUSY;
	hold->is_narrowed[part] = false;
	return save_log();
}

static int set_part(struct cpuset_hold *hold, enum part part, const struct idset *wanted)
{
	int r = wanted ? narrow(hold, part, wanted) : widen(hold, part);

	if (r < 0 && !cgroup_is_gone(hold->cgroup))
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
	return hold->is_narrowed[NODES] && idset_equal(&hold->values[NODES].written, nodes);
}

void cpuset_release(struct cpuset_hold **hold)
{
	if (!*hold)
		return;
	set_part(*hold, CPUS, NULL);
	set_part(*hold, NODES, NULL);
	/* It stays in the undo log, for the end of the daemon. */
	if ((*hold)->is_narrowed[CPUS] || (*hold)->is_narrowed[NODES])
		return;
	LIST_REMOVE(*hold, link);
	cgroup_unref((*hold)->cgroup);
	free(TAKE_PTR(*hold));
}

static void undo(const Pageqos__Narrowing *subject, const struct narrowing *narrowing)
{
	enum part part = streq(subject->file, cgroup_file_name(CPUSET_CPUS)) ? CPUS : NODES;
	_cleanup_cgroup_ struct cgroup *cgroup = NULL;
	struct idset now;
	int r = cgroup_open(subject->cgroup, subject->cgroup_id, &cgroup) ?:
			read_part(cgroup, part, &now);

	if (r == 0 && narrowing_holds(narrowing, &now))
		r = put_back(cgroup->dir_fd, part, &narrowing->original);
	if (r < 0 && r != -ENOENT)
		log_errno(r, "Cannot put back %s of %s", cgroup_file_name(parts[part].file),
			  printable(subject->cgroup).text);
}

int cpusets_restore(void)
{
	return narrowing_log_replay(CPUSETS_NAME, undo);
}
