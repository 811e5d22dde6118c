#include "daemon/sense/disks.h"

#include <sys/sysmacros.h>

#include "daemon/os/cgroup.h"
#include "daemon/os/keyed.h"
#include "daemon/sense/stack.h"

#define SECTOR_BYTES 512

/* A disk that holds this many at both ends of an interval, and on average, has not rested. */
#define QUEUE_MIN_REQUESTS 2

/* A volume counts as written for so long after it made this much of a busy disk's traffic. */
#define WRITTEN_SEC 30
#define WRITTEN_PART 0.25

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
	N_FIELDS,
};

/* One line of /proc/diskstats. */
struct disk_reading {
	uint64_t usec;
	uint64_t fields[N_FIELDS];
};

struct disk_counters {
	dev_t device;
	/* It is a whole disk at the bottom of its stack, which is where requests compete. */
	bool shared;
	bool encrypted;
	/* Of an encrypted volume: in the last tick, and until when it counts as written. */
	double write_bytes_per_sec;
	uint64_t written_until_usec;
	struct disk_reading at_tick;
	struct disk_reading latest;
	/* What iocost has charged all cgroups. */
	uint64_t charged_usec;
};

/*
 * io.stat counts a partition's I/O under its disk, and that of LVM, dm-crypt or RAID under both the
 * volume and the disks below it. Only the bottom is shared. zram is swap, which must not be slowed.
 */
static void classify(struct disk_counters *disk, const char *name)
{
	_cleanup_close_ int sys_fd = open("/sys", O_PATH | O_DIRECTORY | O_CLOEXEC);

	disk->shared = !after_prefix(name, "zram") && stack_is_bottom(sys_fd, disk->device);
	disk->encrypted = !disk->shared && stack_is_encrypted(sys_fd, disk->device);
}

static struct disk_reading parse_line(const char *line, struct disk_sample *sample)
{
	struct disk_reading reading = { .usec = now_usec() };
	char *at;
	unsigned long major_number = strtoul(line, &at, 10);
	unsigned long minor_number = strtoul(at, &at, 10);
	size_t length;

	at += strspn(at, " ");
	length = strcspn(at, " \n");
	snprintf(sample->name, sizeof(sample->name), "%.*s", (int)length, at);
	at += length;
	for (size_t i = 0; i < N_FIELDS; i++)
		reading.fields[i] = strtoull(at, &at, 10);
	sample->device = makedev(major_number, minor_number);
	return reading;
}

static uint64_t requests(const struct disk_reading *reading)
{
	return reading->fields[READS] + reading->fields[WRITES];
}

/* The file keeps its order, so the search starts where the disk was last time. */
static struct disk_counters *find_earlier(const struct disk_list *list, dev_t device, size_t hint)
{
	for (size_t i = 0; i < list->n_disks; i++)
		if (list->disks[(hint + i) % list->n_disks].device == device)
			return &list->disks[(hint + i) % list->n_disks];
	return NULL;
}

static void find_rates(const struct disk_reading *earlier, const struct disk_reading *reading,
		       struct disk_sample *sample)
{
	double seconds = (double)MAX(reading->usec - earlier->usec, 1) / USEC_PER_SEC;
	double counts[N_FIELDS], times[N_FIELDS];

	for (size_t i = 0; i < N_FIELDS; i++) {
		counts[i] = (double)sub_or_zero(reading->fields[i], earlier->fields[i]) / seconds;
		/* The kernel prints times in 32 bits, and they wrap. */
		times[i] = (uint32_t)(reading->fields[i] - earlier->fields[i]) / 1000.0 / seconds;
	}
	sample->traffic = (struct traffic){ {
		[READ_IOS] = counts[READS],
		[READ_BYTES] = counts[READ_SECTORS] * SECTOR_BYTES,
		[WRITE_IOS] = counts[WRITES],
		[WRITE_BYTES] = counts[WRITE_SECTORS] * SECTOR_BYTES,
	} };
	sample->merged_read_part =
		counts[READS_MERGED] / (counts[READS_MERGED] + counts[READS] + 1);
	sample->merged_write_part =
		counts[WRITES_MERGED] / (counts[WRITES_MERGED] + counts[WRITES] + 1);
	sample->busy = times[BUSY_MSEC];
	sample->read_depth = times[READ_MSEC];
	sample->write_depth = times[WRITE_MSEC];
	/* Linux 6.1 leaves out the time between the end of one request and the start of another. */
	if (MIN(earlier->fields[IN_FLIGHT], reading->fields[IN_FLIGHT]) >= QUEUE_MIN_REQUESTS &&
	    sample->read_depth + sample->write_depth >= QUEUE_MIN_REQUESTS)
		sample->busy = 1;
}

static int read_diskstats(char **text)
{
	static int fd = -1;

	return file_reread(&fd, "/proc/diskstats", PROC_FILE_MAX_SIZE, text);
}

/* The root's io.stat has this only for a disk with iocost on, and it rests while that is off. */
static void sense_charges(struct disk_list *list, struct snapshot *now)
{
	_cleanup_free_ char *text = NULL;
	static int fd = -1;

	if (file_reread(&fd, cgroup_path("/io.stat").text, PROC_FILE_MAX_SIZE, &text) < 0)
		return;
	for (const char *line = text; line; line = next_line(line)) {
		const char *numbers = io_stat_line(line);
		uint64_t usec = line_value(numbers, "cost.usage", UNLIMITED);
		struct disk_sample *sample = snapshot_disk(now, line_device(numbers));

		if (sample && usec != UNLIMITED) {
			usec = advance(&find_earlier(list, sample->device, 0)->charged_usec, usec);
			/* The first reading may hold what was charged before the daemon started. */
			sample->charged = MIN((double)usec / USEC_PER_SEC / now->seconds, 1);
		}
	}
}

static void follow_encrypted(struct disk_counters *volume, const struct disk_counters *earlier)
{
	struct disk_sample sample = {};

	find_rates(&earlier->at_tick, &volume->at_tick, &sample);
	volume->write_bytes_per_sec = sample.traffic.of[WRITE_BYTES];
	volume->written_until_usec = earlier->written_until_usec;
}

static void add_encrypted(struct disk_counters *volume, struct snapshot *now)
{
	_cleanup_close_ int sys_fd = open("/sys", O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct stack stack;

	if (!stack_resolve(sys_fd, volume->device, &stack))
		return;
	for (size_t i = 0; i < stack.n_disks; i++) {
		struct disk_sample *disk = snapshot_disk(now, stack.disks[i]);
		double factor;

		if (!disk)
			continue;
		if (disk->busy > WRITTEN_PART &&
		    volume->write_bytes_per_sec > WRITTEN_PART * traffic_bytes(&disk->traffic))
			volume->written_until_usec = now_usec() + WRITTEN_SEC * USEC_PER_SEC;
		if (now_usec() > volume->written_until_usec ||
		    disk->n_encrypted == ENCRYPTED_VOLUMES_MAX)
			continue;
		factor = volume->write_bytes_per_sec / MAX(disk->traffic.of[WRITE_BYTES], 1);
		disk->encrypted[disk->n_encrypted++] =
			(struct encrypted_volume){ volume->device,
						   CLAMP(factor, 1, (double)stack.n_disks) };
	}
}

int sense_disks(struct disk_list *list, struct snapshot *now)
{
	_cleanup_free_ struct disk_counters *disks = NULL;
	_cleanup_free_ char *text = NULL;
	size_t n_disks = 0;
	int r = read_diskstats(&text);

	if (r < 0)
		return r;
	for (const char *line = text; line && *line; line = next_line(line)) {
		struct disk_counters *disk = APPEND(disks, n_disks);
		const struct disk_counters *earlier;
		struct disk_sample sample = {}, *slot;

		if (!disk)
			return -ENOMEM;
		disk->at_tick = disk->latest = parse_line(line, &sample);
		disk->device = sample.device;
		earlier = find_earlier(list, disk->device, n_disks - 1);
		if (earlier && requests(&earlier->at_tick) > requests(&disk->at_tick))
			earlier = NULL;
		/* A volume gets the disks below it after it appears, but before its first I/O. */
		if (earlier && requests(&earlier->at_tick) > 0) {
			disk->shared = earlier->shared;
			disk->encrypted = earlier->encrypted;
		} else if (requests(&disk->at_tick) > 0) {
			classify(disk, sample.name);
		}
		if (disk->encrypted && earlier)
			follow_encrypted(disk, earlier);
		if (!disk->shared)
			continue;

		if (earlier) {
			disk->charged_usec = earlier->charged_usec;
			find_rates(&earlier->at_tick, &disk->at_tick, &sample);
		}
		slot = APPEND(now->disks, now->n_disks);
		if (!slot)
			return -ENOMEM;
		*slot = sample;
	}

	if (now->n_disks > 0)
		qsort(now->disks, now->n_disks, sizeof(*now->disks), compare_disk_samples);
	free(list->disks);
	list->disks = TAKE_PTR(disks);
	list->n_disks = n_disks;
	for (size_t i = 0; i < n_disks; i++)
		if (list->disks[i].write_bytes_per_sec > 0 ||
		    list->disks[i].written_until_usec > now_usec())
			add_encrypted(&list->disks[i], now);
	sense_charges(list, now);
	return 0;
}

int sense_disk_progress(struct disk_list *list, struct snapshot *so_far)
{
	_cleanup_free_ char *text = NULL;
	int r = read_diskstats(&text);
	size_t hint = 0;

	for (const char *line = text; r == 0 && line && *line; line = next_line(line)) {
		struct disk_sample named, *sample;
		const struct disk_reading reading = parse_line(line, &named);
		struct disk_counters *disk = find_earlier(list, named.device, hint++);

		sample = snapshot_disk(so_far, named.device);
		if (disk && sample) {
			find_rates(&disk->latest, &reading, sample);
			disk->latest = reading;
		}
	}
	return r;
}
