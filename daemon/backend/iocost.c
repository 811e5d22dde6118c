#include "daemon/backend/iocost.h"

#include <sys/sysmacros.h>

#include "api/base/id_map.h"
#include "api/protocol/message.h"
#include "api/protocol/paths.h"
#include "daemon/backend/iocost_files.h"
#include "daemon/os/log.h"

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
	struct short_text earlier_model;
	struct job *writer;
	uint64_t avoid_until_usec;
};

/* By device. */
static struct id_map held_disks;

static int save_log(void)
{
	Pageqos__IocostLog log = {};
	struct arena arena = {};

	for (size_t i = 0; i < held_disks.count; i++) {
		struct held_disk *disk = held_disks.values[i];
		Pageqos__IocostChange *change =
			disk->is_changed ? ADD_MESSAGE(&arena, &log, changes, iocost_change) : NULL;

		if (!change)
			continue;
		change->device = disk->device;
		change->original_qos = disk->original.qos.text;
		change->original_model = disk->original.model.text;
		change->qos = disk->written.qos.text;
		change->model = disk->written.model.text;
		change->earlier_model = disk->earlier_model.text;
	}
	return message_save_log(&pageqos__iocost_log__descriptor, &log, log.n_changes, &arena,
				IOCOST_NAME);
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
	return access(format_text("/sys/dev/block/%u:%u/mq", major(device), minor(device)).text,
		      F_OK) == 0;
}

static enum disk_control find_control(struct disk_sample *sample)
{
	struct held_disk *disk = id_map_get(&held_disks, sample->device);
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

void iocost_find_controls(struct snapshot *now)
{
	size_t flow = 0;

	/* A node may have hundreds of loop devices, and only one with flows can be contended. */
	for (struct disk_sample *sample = now->disks; sample < now->disks + now->n_disks;
	     sample++) {
		while (flow < now->n_flows && now->flows[flow].device < sample->device)
			flow++;
		if (now->may_use_iocost && flow < now->n_flows &&
		    now->flows[flow].device == sample->device)
			sample->control = find_control(sample);
		else
			sample->control = CONTROL_LIMITS;
	}
}

static struct held_disk *find_or_add(dev_t device)
{
	struct held_disk *disk = id_map_ensure(&held_disks, device, sizeof(*disk));

	if (disk)
		disk->device = device;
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

void iocost_apply(const struct snapshot *now, const struct plan *plan)
{
	uint64_t wait_usec = plan->n_pools == 0 ? FINAL_WAIT_USEC : TICK_WAIT_USEC;

	for (size_t i = held_disks.count; i-- > 0;) {
		struct held_disk *disk = held_disks.values[i];

		if (is_wanted(plan, disk->device) || job_is_running(&disk->writer))
			continue;
		if (disk->is_changed)
			release(disk, wait_usec);
		if (!disk->is_changed && now_usec() >= disk->avoid_until_usec)
			free(id_map_remove(&held_disks, disk->device));
	}
	for (size_t i = 0; i < plan->n_disks; i++)
		if (wants_iocost(&plan->disks[i]))
			charge(&now->disks[i], &plan->disks[i].charges, now->is_dry_run);
}

bool iocost_is_ours(dev_t device)
{
	const struct held_disk *disk = id_map_get(&held_disks, device);

	return disk && disk->is_on;
}

bool iocost_is_changing(dev_t device)
{
	struct held_disk *disk = id_map_get(&held_disks, device);

	return disk && job_is_running(&disk->writer);
}

static int adopt(const Pageqos__IocostChange *change)
{
	struct held_disk *disk = find_or_add(change->device);

	if (!disk)
		return -ENOMEM;
	disk->is_changed = true;
	disk->original.qos = printable(change->original_qos);
	disk->original.model = printable(change->original_model);
	disk->written.qos = printable(change->qos);
	disk->written.model = printable(change->model);
	disk->earlier_model = printable(change->earlier_model);
	return 0;
}

/* What cannot be put back now stays in the log, and each tick tries again. */
int iocost_restore(void)
{
	int r;
	_cleanup_message_ Pageqos__IocostLog *log =
		message_load_log(&pageqos__iocost_log__descriptor, IOCOST_NAME, &r);

	for (size_t i = 0; log && r == 0 && i < log->n_changes; i++)
		r = adopt(log->changes[i]);
	iocost_apply(&(struct snapshot){}, &(struct plan){});
	return r;
}
