/* The node's disks, from /proc/diskstats. */
#include <errno.h>
#include <sys/sysmacros.h>

#include "api/file.h"
#include "daemon/keyed.h"
#include "daemon/sense/parts.h"

#define SECTOR_BYTES 512

enum field {
	READS,
	READS_MERGED,
	READ_SECTORS,
	READ_MSEC,
	WRITES,
	WRITES_MERGED,
	WRITE_SECTORS,
	WRITE_MSEC,
	IN_FLIGHT,
	BUSY_MSEC,
	QUEUE_MSEC,
	N_FIELDS,
};

/*
 * io.stat counts a partition's I/O under its disk, and that of LVM, dm-crypt or RAID under both the
 * volume and the disks below it. Only the bottom is shared. zram is swap, which must not be slowed.
 */
static bool is_shared(dev_t device, const char *name)
{
	_cleanup_closedir_ DIR *below = NULL;
	char path[64];

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/slaves", major(device), minor(device));
	below = opendir(path);
	if (!below || after_prefix(name, "zram"))
		return false;
	for (const struct dirent *entry; (entry = readdir(below));)
		if (entry->d_name[0] != '.')
			return false;
	return true;
}

static void parse_line(const char *line, struct disk_counters *disk, struct disk_sample *sample)
{
	uint64_t fields[N_FIELDS];
	char *at;
	unsigned long major_number = strtoul(line, &at, 10);
	unsigned long minor_number = strtoul(at, &at, 10);
	size_t length;

	at += strspn(at, " ");
	length = strcspn(at, " \n");
	snprintf(sample->name, sizeof(sample->name), "%.*s", (int)length, at);
	at += length;
	for (size_t i = 0; i < N_FIELDS; i++)
		fields[i] = strtoull(at, &at, 10);

	sample->device = disk->device = makedev(major_number, minor_number);
	disk->bytes = (fields[READ_SECTORS] + fields[WRITE_SECTORS]) * SECTOR_BYTES;
	/* With merged requests, as io.stat counts them. */
	disk->ios = fields[READS] + fields[READS_MERGED] + fields[WRITES] + fields[WRITES_MERGED];
	sample->in_flight = (double)fields[IN_FLIGHT];
	disk->busy_msec = fields[BUSY_MSEC];
	disk->queue_msec = fields[QUEUE_MSEC];
}

/* The file keeps its order, so the search starts where the disk was last time. */
static const struct disk_counters *find_earlier(const struct sensor *sensor, dev_t device,
						size_t hint)
{
	for (size_t i = 0; i < sensor->n_disks; i++)
		if (sensor->disks[(hint + i) % sensor->n_disks].device == device)
			return &sensor->disks[(hint + i) % sensor->n_disks];
	return NULL;
}

static void find_rates(const struct disk_counters *earlier, const struct disk_counters *disk,
		       double seconds, struct disk_sample *sample)
{
	sample->bytes = (double)sub_or_zero(disk->bytes, earlier->bytes) / seconds;
	sample->ios = (double)sub_or_zero(disk->ios, earlier->ios) / seconds;
	/* The kernel prints these two in 32 bits, and they wrap. */
	sample->busy = (uint32_t)(disk->busy_msec - earlier->busy_msec) / 1000.0 / seconds;
	sample->depth = (uint32_t)(disk->queue_msec - earlier->queue_msec) / 1000.0 / seconds;
}

static int compare_disks(const void *left, const void *right)
{
	const struct disk_sample *a = left, *b = right;

	return COMPARE(a->device, b->device);
}

int sense_disks(struct sensor *sensor, struct snapshot *now)
{
	_cleanup_free_ struct disk_counters *disks = NULL;
	_cleanup_free_ char *text = NULL;
	static int fd = -1;
	size_t n_disks = 0;
	int r;

	r = file_reread(&fd, "/proc/diskstats", PROC_FILE_MAX_SIZE, &text);
	if (r < 0)
		return r;

	for (const char *line = text; line && *line; line = next_line(line)) {
		struct disk_counters *disk = APPEND(disks, n_disks);
		const struct disk_counters *earlier;
		struct disk_sample sample = {}, *slot;

		if (!disk)
			return -ENOMEM;
		parse_line(line, disk, &sample);
		/* A volume gets the disks below it after it appears, but before its first I/O. */
		earlier = find_earlier(sensor, disk->device, n_disks - 1);
		if (earlier && earlier->ios > 0 && earlier->ios <= disk->ios)
			disk->shared = earlier->shared;
		else
			disk->shared = disk->ios > 0 && is_shared(disk->device, sample.name);
		if (!disk->shared)
			continue;

		if (earlier && earlier->ios <= disk->ios)
			find_rates(earlier, disk, now->seconds, &sample);
		slot = APPEND(now->disks, now->n_disks);
		if (!slot)
			return -ENOMEM;
		*slot = sample;
	}

	if (now->n_disks > 0)
		qsort(now->disks, now->n_disks, sizeof(*now->disks), compare_disks);
	free(sensor->disks);
	sensor->disks = TAKE_PTR(disks);
	sensor->n_disks = n_disks;
	return 0;
}
