#include "daemon/backend/knob.h"

#include <sys/inotify.h>

#include "api/base/id_map.h"
#include "daemon/backend/iocost.h"
#include "daemon/backend/undo.h"
#include "daemon/os/log.h"

/* A value within a 64th of the request is left alone, so that a steady node gets no writes. */
#define TOLERANCE_DIVISOR 64
#define MEMORY_TOLERANCE_BYTES MIB

/* From about here on, the kernel turns a number into "max". */
#define NO_LIMIT_FROM (UINT64_C(1) << 62)

/* A reload of systemd takes a few rounds to answer. */
#define REPAIRS_PER_SEC_MAX 20

struct knob {
	struct value_place place;
	/* The user's value. */
	uint64_t original;
	/* What the file holds. */
	uint64_t current;
	/* What the daemon asks for, before the user's bound; neutral when it asks for nothing. */
	uint64_t request;
	/* What the file should hold. */
	uint64_t wanted;
	/* The request adds to the user's value. */
	bool additive;
	int watch;
};

/* By key_of(). The loop may drop the knob that it is at. */
static struct id_map knobs;
#define FOREACH_KNOB(knob) \
	for (size_t left = knobs.count; left-- > 0 && ((knob) = knobs.values[left]);)

static int inotify_fd = -1;
static bool is_dry_run;
/* The undo log no longer matches the knobs. */
static bool log_is_stale;

/* The user's value of such a knob is put back, but bounds nothing. */
static bool is_exact(enum knob_kind kind)
{
	return kind == KNOB_WEIGHT || kind == KNOB_STRICT || kind == KNOB_FREE_HITS ||
	       kind == KNOB_POLICY;
}

static uint64_t neutral(enum knob_kind kind)
{
	return kind == KNOB_MEMORY_LOW || is_exact(kind) ? 0 : UNLIMITED;
}

/* A cgroup keeps its descriptor while a knob refers to it, and the kernel's dev_t has 32 bits. */
static uint64_t key_of(const struct value_place *place)
{
	return ((uint64_t)place->cgroup->dir_fd * N_KNOB_KINDS + place->kind) << 32 |
	       (uint32_t)place->device;
}

static struct knob *find_or_add(const struct value_place *place)
{
	struct knob *knob = id_map_get(&knobs, key_of(place));
	uint64_t value;
	int r;

	if (knob)
		return knob;
	r = value_read(place, &value);
	if (r < 0 && !cgroup_is_gone(place->cgroup))
		log_errno(r, "Cannot read %s of %s", cgroup_file_name(value_file(place)),
			  printable(place->cgroup->path).text);
	knob = r < 0 ? NULL : id_map_ensure(&knobs, key_of(place), sizeof(*knob));
	if (!knob)
		return NULL;

	knob->place = *place;
	knob->original = knob->current = knob->wanted = value;
	knob->request = neutral(place->kind);
	/* systemd resets memory.low on a reload. Without a watch, the next tick sees to it. */
	knob->watch = -1;
	if (inotify_fd >= 0 && place->kind == KNOB_MEMORY_LOW)
		knob->watch = inotify_add_watch(
			inotify_fd,
			format_path("%s/memory.low", cgroup_path(place->cgroup->path).text).text,
			IN_MODIFY);
	cgroup_ref(place->cgroup);
	return knob;
}

static void drop(struct knob *knob)
{
	id_map_remove(&knobs, key_of(&knob->place));
	if (knob->watch >= 0)
		inotify_rm_watch(inotify_fd, knob->watch);
	log_is_stale |= knob->current != knob->original;
	cgroup_unref(knob->place.cgroup);
	free(knob);
}

/* Returns 1 if someone else has written the value, which is then the user's. */
static int read_back(struct knob *knob)
{
	uint64_t value;
	int r = value_read(&knob->place, &value);

	if (r < 0 || value == knob->current || is_dry_run)
		return r;
	knob->original = knob->current = value;
	log_is_stale = true;
	return 1;
}

void knobs_read_back(void)
{
	struct knob *knob;

	FOREACH_KNOB(knob)
		if (read_back(knob) == -ENOENT)
			drop(knob);
}

static uint64_t within_bound(const struct knob *knob)
{
	if (is_exact(knob->place.kind))
		return knob->request ?: knob->original;
	if (knob->place.kind != KNOB_MEMORY_LOW)
		return MIN(knob->original, knob->request);
	return knob->additive ? add_or_unlimited(knob->original, knob->request) :
				MAX(knob->original, knob->request);
}

/* The kernel keeps whole pages, and what is read back must equal what was written. */
static uint64_t whole_pages(uint64_t bytes)
{
	return bytes - bytes % (uint64_t)getpagesize();
}

static void request_about(struct knob *knob, uint64_t value, uint64_t least_tolerance)
{
	uint64_t distance = MAX(value, knob->current) - MIN(value, knob->current);
	bool ours = knob->current != knob->original;

	knob->request = ours && distance <= MAX(value / TOLERANCE_DIVISOR, least_tolerance) ?
				knob->current :
				value;
}

void knobs_begin(void)
{
	struct knob *knob;

	knobs_read_back();
	FOREACH_KNOB(knob)
		knob->request = neutral(knob->place.kind);
}

uint64_t knob_raise(struct cgroup *cgroup, uint64_t bytes, uint64_t used_bytes)
{
	struct knob *knob = find_or_add(&(struct value_place){ cgroup, KNOB_MEMORY_LOW, 0 });

	if (!knob)
		return 0;
	knob->additive = false;
	request_about(knob, whole_pages(bytes), MEMORY_TOLERANCE_BYTES);
	/* What a user's larger value leaves unused would spread from ancestors to siblings. */
	return MAX(knob->request, MIN(knob->original, roundup(used_bytes, MEMORY_TOLERANCE_BYTES)));
}

void knob_add(struct cgroup *cgroup, uint64_t bytes)
{
	struct knob *knob = find_or_add(&(struct value_place){ cgroup, KNOB_MEMORY_LOW, 0 });

	if (!knob)
		return;
	knob->additive = true;
	knob->request = add_or_unlimited(knob->request, bytes);
}

void knob_limit(struct cgroup *cgroup, enum knob_kind kind, dev_t device, uint64_t value)
{
	struct knob *knob;

	if (value >= NO_LIMIT_FROM)
		return;
	knob = find_or_add(&(struct value_place){ cgroup, kind, device });
	if (knob && kind == KNOB_CACHE_LIMIT)
		knob->request = whole_pages(value);
	else if (knob && kind == KNOB_CACHE_TARGET)
		request_about(knob, whole_pages(value), MEMORY_TOLERANCE_BYTES);
	else if (knob)
		request_about(knob, value, 0);
}

void knob_set(struct cgroup *cgroup, enum knob_kind kind, uint64_t value)
{
	struct knob *knob = find_or_add(&(struct value_place){ cgroup, kind, 0 });

	if (knob)
		knob->request = value;
}

uint64_t knob_user_protection(struct cgroup *cgroup)
{
	const struct knob *knob =
		id_map_get(&knobs, key_of(&(struct value_place){ cgroup, KNOB_MEMORY_LOW, 0 }));
	uint64_t min = 0;

	cgroup_read_u64(cgroup, MEMORY_MIN, &min);
	return MAX(min, knob ? knob->original : 0);
}

/* The files have no compare-and-swap; reading again leaves another writer the least room. */
static void write_knob(struct knob *knob)
{
	const struct value_place *place = &knob->place;

	if (iocost_is_changing(place->device))
		return;
	if (is_dry_run) {
		log_info("Would write \"%s\" to %s of %s", value_text(place, knob->wanted).text,
			 cgroup_file_name(value_file(place)), printable(place->cgroup->path).text);
		knob->current = knob->wanted;
	} else if (read_back(knob) == 0 && value_write(place, knob->wanted) == 0) {
		knob->current = knob->wanted;
		if (place->kind == KNOB_MEMORY_LOW && knob->wanted >= NO_LIMIT_FROM)
			value_read(place, &knob->current);
	}
}

static void save_undo_log(void)
{
	struct undo_log log = {};
	struct knob *knob;
	int r;

	FOREACH_KNOB(knob)
		if (knob->current != knob->original || knob->wanted != knob->original)
			undo_add(&log, &knob->place, knob->original, knob->current, knob->wanted);
	r = undo_save(&log);
	log_is_stale = r < 0;
	if (r == 0)
		return;
	log_errno(r, "Cannot write the undo log, so no cgroup is changed until that is mended");
	FOREACH_KNOB(knob)
		knob->wanted = knob->original;
}

void knobs_commit(void)
{
	char events[4096];
	struct knob *knob;

	FOREACH_KNOB(knob) {
		knob->wanted = within_bound(knob);
		log_is_stale |= knob->wanted != knob->current;
	}
	if (log_is_stale && !is_dry_run)
		save_undo_log();

	FOREACH_KNOB(knob) {
		if (knob->wanted != knob->current) {
			write_knob(knob);
			log_is_stale |= knob->current == knob->original;
		}
		if (knob->current == knob->original && knob->request == neutral(knob->place.kind))
			drop(knob);
	}
	if (log_is_stale && !is_dry_run && knobs.count == 0)
		save_undo_log();

	/* These events are mostly of our own writes; the next tick catches any other among them. */
	while (inotify_fd >= 0 && read(inotify_fd, events, sizeof(events)) > 0)
		;
}

static int on_foreign_write(_unused_ sd_event_source *source, _unused_ int fd,
			    _unused_ uint32_t events, _unused_ void *userdata)
{
	knobs_read_back();
	knobs_commit();
	return 0;
}

int knobs_start(sd_event *event, bool dry_run)
{
	sd_event_source *source;
	int r;

	is_dry_run = dry_run;
	if (dry_run)
		return 0;
	inotify_fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (inotify_fd < 0)
		return 0;

	r = sd_event_add_io(event, &source, inotify_fd, EPOLLIN, on_foreign_write, NULL);
	if (r < 0)
		return r;
	/* A container that can write its own cgroup files must not keep the daemon busy. */
	r = sd_event_source_set_ratelimit(source, USEC_PER_SEC, REPAIRS_PER_SEC_MAX);
	sd_event_source_set_floating(source, true);
	sd_event_source_unref(source);
	return r;
}
