#include "daemon/backend/iocost.h"

#include <errno.h>
#include <sys/queue.h>
#include <sys/sysmacros.h>

#include "api/base/text.h"
#include "api/pageqos.pb-c.h"
#include "api/protocol/message.h"
#include "api/protocol/paths.h"
#include "daemon/backend/iocost_files.h"
#include "daemon/os/log.h"

#define LOG_VERSION 1
#define LOG_MAX_SIZE (4 * MIB)

/* A tick waits this long for a change, and a daemon that starts or stops that long. */
#define TICK_WAIT_USEC (20 * USEC_PER_MSEC)
#define FINAL_WAIT_USEC (3 * USEC_PER_SEC)

/* After a change has failed, or someone else has made one, io.max serves for this long. */
#define AVOID_USEC (60 * USEC_PER_SEC)

/* A disk whose settings we have changed, or keep away from. */
struct held_disk {
	dev_t device;
	/* The files may differ from original, and the undo log says so. */
	bool is_changed;
	/* A change that switches it on has been made or begun, and none that switches it off. */
	bool is_on;
	struct iocost_settings original;
	struct iocost_settings written;
	struct iocost_line earlier_model;
	struct job *writer;
	uint64_t avoid_until_usec;
	LIST_ENTRY(held_disk) link;
};

static LIST_HEAD(, held_disk) held_disks;

static struct held_disk *find(dev_t device)
{
	struct held_disk *disk;

	LIST_FOREACH(disk, &held_disks, link)
		if (disk->device == device)
			break;
	return disk;
}

static int remove_log(void)
{
	return unlink(run_path(IOCOST_NAME).text) < 0 && errno != ENOENT ? -errno : 0;
}

static int save_log(void)
{
	_cleanup_free_ Pageqos__IocostChange *changes = NULL, **pointers = NULL;
	Pageqos__IocostLog log = PAGEQOS__IOCOST_LOG__INIT;
	struct held_disk *disk;

	LIST_FOREACH(disk, &held_disks, link) {
		Pageqos__IocostChange *change;

		if (!disk->is_changed)
			continue;
		change = APPEND(changes, log.n_changes);
		if (!change)
			return -ENOMEM;
		pageqos__iocost_change__init(change);
		change->device = disk->device;
		change->original_qos = disk->original.qos.text;
		change->original_model = disk->original.model.text;
		change->qos = disk->written.qos.text;
		change->model = disk->written.model.text;
		change->earlier_model = disk->earlier_model.text;
	}
	if (log.n_changes == 0)
		return remove_log();

	pointers = calloc(log.n_changes, sizeof(Pageqos__IocostChange *));
	if (!pointers)
		return -ENOMEM;
	for (size_t i = 0; i < log.n_changes; i++)
		pointers[i] = &changes[i];
	log.version = LOG_VERSION;
	log.changes = pointers;
	return message_save(&log.base, run_path(IOCOST_NAME).text);
}

/* Puts back each line that is still ours. Returns 0 once none is, or the disk has gone. */
static int put_back(struct held_disk *disk, uint64_t wait_usec)
{
	struct iocost_settings found, wanted = iocost_reverse(&disk->original);
	int r = iocost_read(disk->device, &found);

	disk->is_on = false;
	if (r < 0)
		return r == -ENOENT ? 0 : r;
	if (!streq(found.qos.text, disk->written.qos.text))
		wanted.qos.text[0] = '\0';
	if (!found.model.text[0] || streq(found.model.text, disk->original.model.text) ||
	    (!streq(found.model.text, disk->written.model.text) &&
	     !streq(found.model.text, disk->earlier_model.text)))
		wanted.model.text[0] = '\0';
	r = iocost_write(disk->device, &wanted, wait_usec, &disk->writer);
	return r == -ENODEV ? 0 : r;
}

static void release(struct held_disk *disk, uint64_t wait_usec)
{
	int r = put_back(disk, wait_usec);

	if (r == 0) {
		disk->is_changed = false;
		r = save_log();
	}
	if (r < 0 && r != -ETIMEDOUT)
		log_errno(r, "Cannot put back the iocost settings of disk %u:%u",
			  major(disk->device), minor(disk->device));
}

static void avoid(struct held_disk *disk)
{
	disk->is_on = false;
	disk->avoid_until_usec = now_usec() + AVOID_USEC;
}

/* iocost attaches only to disks that take requests from a queue. */
static bool has_queue(dev_t device)
{
	char path[64];

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/mq", major(device), minor(device));
	return access(path, F_OK) == 0;
}

static enum disk_control find_control(struct disk_sample *sample)
{
	struct held_disk *disk = find(sample->device);
	struct iocost_settings found;

	if (disk && job_is_running(&disk->writer))
		return now_usec() < disk->avoid_until_usec ? CONTROL_LIMITS : CONTROL_IOCOST;
	if (iocost_read(sample->device, &found) < 0)
		return CONTROL_LIMITS;

	if (disk && disk->is_on &&
	    !(streq(found.qos.text, disk->written.qos.text) &&
	      streq(found.model.text, disk->written.model.text))) {
		log_info("The iocost settings of %s are not those that pageqos wrote, so it "
			 "leaves them alone",
			 printable(sample->name).text);
		avoid(disk);
	}
	if (iocost_is_enabled(&found) && !(disk && disk->is_changed)) {
		sample->operators_costs = iocost_charges(&found);
		return CONTROL_OPERATORS_IOCOST;
	}
	if (disk && now_usec() < disk->avoid_until_usec)
		return CONTROL_LIMITS;
	return has_queue(sample->device) && sample->n_encrypted == 0 ? CONTROL_IOCOST :
								       CONTROL_LIMITS;
}

void iocost_find_controls(struct snapshot *now, bool is_allowed)
{
	size_t flow = 0;

	/* A node may have hundreds of loop devices, and only one with flows can be contended. */
	for (struct disk_sample *sample = now->disks; sample < now->disks + now->n_disks;
	     sample++) {
		while (flow < now->n_flows && now->flows[flow].device < sample->device)
			flow++;
		if (is_allowed && flow < now->n_flows && now->flows[flow].device == sample->device)
			sample->control = find_control(sample);
		else
			sample->control = CONTROL_LIMITS;
	}
}

static struct held_disk *find_or_add(dev_t device)
{
	struct held_disk *disk = find(device);

	if (disk)
		return disk;
	disk = calloc(1, sizeof(*disk));
	if (disk) {
		disk->device = device;
		LIST_INSERT_HEAD(&held_disks, disk, link);
	}
	return disk;
}

static int change(struct held_disk *disk, struct iocost_settings wanted)
{
	int r = disk->is_changed ? 0 : iocost_read(disk->device, &disk->original);

	if (r < 0 || (!disk->is_changed && iocost_is_enabled(&disk->original)))
		return r;
	disk->earlier_model = disk->written.model;
	disk->written = wanted;
	disk->is_changed = true;
	r = save_log();
	if (r < 0)
		return r;

	if (TAKE(disk->is_on, true))
		wanted.qos.text[0] = '\0';
	r = iocost_write(disk->device, &wanted, TICK_WAIT_USEC, &disk->writer);
	return r == -ETIMEDOUT ? 0 : r;
}

static void charge(const struct disk_sample *sample, const struct costs *charges, bool dry_run)
{
	const struct iocost_settings wanted = iocost_settings_for(charges);
	struct held_disk *disk = find_or_add(sample->device);
	int r;

	if (!disk || job_is_running(&disk->writer) ||
	    ((disk->is_on || dry_run) && streq(wanted.model.text, disk->written.model.text)))
		return;
	if (dry_run) {
		log_info("Would switch iocost on for %s, with \"%s\"", printable(sample->name).text,
			 wanted.model.text);
		disk->written = wanted;
		return;
	}

	r = change(disk, wanted);
	if (r < 0) {
		log_errno(r, "Cannot set up iocost for %s, so io.max shares it for now",
			  printable(sample->name).text);
		avoid(disk);
	}
}

static bool wants_iocost(const struct disk_plan *disk)
{
	return disk->contended && disk->control == CONTROL_IOCOST;
}

static bool is_wanted(const struct plan *plan, dev_t device)
{
	for (size_t i = 0; i < plan->n_disks; i++)
		if (plan->disks[i].device == device)
			return wants_iocost(&plan->disks[i]);
	return false;
}

void iocost_apply(const struct snapshot *now, const struct plan *plan, bool dry_run)
{
	uint64_t wait_usec = plan->n_pools == 0 ? FINAL_WAIT_USEC : TICK_WAIT_USEC;

	for (struct held_disk *next = LIST_FIRST(&held_disks), *disk; (disk = next);) {
		next = LIST_NEXT(disk, link);
		if (is_wanted(plan, disk->device) || job_is_running(&disk->writer))
			continue;
		if (disk->is_changed)
			release(disk, wait_usec);
		if (!disk->is_changed && now_usec() >= disk->avoid_until_usec) {
			LIST_REMOVE(disk, link);
			free(disk);
		}
	}
	for (size_t i = 0; i < plan->n_disks; i++)
		if (wants_iocost(&plan->disks[i]))
			charge(&now->disks[i], &plan->disks[i].charges, dry_run);
}

bool iocost_is_ours(dev_t device)
{
	const struct held_disk *disk = find(device);

	return disk && disk->is_on;
}

bool iocost_is_changing(dev_t device)
{
	struct held_disk *disk = find(device);

	return disk && job_is_running(&disk->writer);
}

static struct iocost_line line_of(const char *text)
{
	struct iocost_line line = {};

	snprintf(line.text, sizeof(line.text), "%s", text);
	return line;
}

static int adopt(const Pageqos__IocostChange *change)
{
	struct held_disk *disk = find_or_add(change->device);

	if (!disk)
		return -ENOMEM;
	disk->is_changed = true;
	disk->original.qos = line_of(change->original_qos);
	disk->original.model = line_of(change->original_model);
	disk->written.qos = line_of(change->qos);
	disk->written.model = line_of(change->model);
	disk->earlier_model = line_of(change->earlier_model);
	return 0;
}

/* What cannot be put back now stays in the log, and each tick tries again. */
int iocost_restore(void)
{
	int r;
	Pageqos__IocostLog *log = message_load(&pageqos__iocost_log__descriptor,
					       run_path(IOCOST_NAME).text, LOG_MAX_SIZE, &r);

	if (!log)
		return r == -ENOENT ? 0 : r;
	if (log->version != LOG_VERSION)
		r = -EBADMSG;
	for (size_t i = 0; r == 0 && i < log->n_changes; i++)
		r = adopt(log->changes[i]);
	pageqos__iocost_log__free_unpacked(log, NULL);
	iocost_apply(&(struct snapshot){}, &(struct plan){}, false);
	return r;
}
