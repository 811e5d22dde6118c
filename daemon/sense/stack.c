#include "daemon/sense/stack.h"

#include <sys/sysmacros.h>

#include "api/base/file.h"
#include "daemon/os/keyed.h"

/* A thin pool reaches each disk by several ways; this ends any walk, however tangled. */
#define VISITS_MAX 512

static int open_below(int dir_fd, const char *path)
{
	return openat(dir_fd, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static const char *next_name(DIR *dir)
{
	for (const struct dirent *entry; (entry = readdir(dir));)
		if (entry->d_name[0] != '.')
			return entry->d_name;
	return NULL;
}

static bool has_entry(int dir_fd, const char *name)
{
	return faccessat(dir_fd, name, F_OK, 0) == 0;
}

/* The number of the device whose directory is name; 0 if it has none. */
static dev_t read_device(int dir_fd, const char *name)
{
	_cleanup_close_ int fd = open_below(dir_fd, name);
	_cleanup_free_ char *text = NULL;

	return fd >= 0 && file_read(fd, "dev", KIB, &text, NULL) == 0 ? line_device(text) : 0;
}

static struct short_text device_path(dev_t device)
{
	return format_text("dev/block/%u:%u", major(device), minor(device));
}

static dev_t whole_device(int sys_fd, dev_t device)
{
	_cleanup_close_ int fd = open_below(sys_fd, device_path(device).text);

	if (fd < 0)
		return 0;
	return has_entry(fd, "partition") ? read_device(fd, "..") : device;
}

/* Returns whether it belongs to an NVMe subsystem, and so to no one controller. */
static bool read_name(int sys_fd, dev_t device, char name[DEVICE_NAME_SIZE])
{
	char target[PATH_MAX] = "";

	if (readlinkat(sys_fd, device_path(device).text, target, sizeof(target) - 1) < 0)
		target[0] = '\0';
	snprintf(name, DEVICE_NAME_SIZE, "%.*s", DEVICE_NAME_SIZE - 1, basename(target));
	return strstr(target, "/nvme-subsystem/");
}

/* dm-multipath has a queue of its own, and hands its paths requests that no cgroup counts. */
bool stack_is_bottom(int sys_fd, dev_t device)
{
	_cleanup_close_ int fd = open_below(sys_fd, device_path(device).text);
	_cleanup_closedir_ DIR *below = dir_open(fd, "slaves");

	return below && (!next_name(below) || has_entry(fd, "mq"));
}

/* cryptsetup gives each volume that it opens such a UUID. */
bool stack_is_encrypted(int sys_fd, dev_t device)
{
	_cleanup_close_ int fd = open_below(sys_fd, device_path(device).text);
	_cleanup_free_ char *text = NULL;

	return fd >= 0 && file_read(fd, "dm/uuid", KIB, &text, NULL) == 0 &&
	       after_prefix(text, "CRYPT-");
}

static void add_disk(int sys_fd, dev_t disk, struct stack *stack)
{
	char name[DEVICE_NAME_SIZE];

	for (size_t i = 0; i < stack->n_disks; i++)
		if (stack->disks[i] == disk)
			return;
	if (read_name(sys_fd, disk, name))
		memcpy(stack->multipath, name, sizeof(name));
	if (stack->n_disks < STACK_DISKS_MAX)
		stack->disks[stack->n_disks++] = disk;
	else
		stack->is_partial = true;
}

static void descend(int sys_fd, dev_t device, struct stack *stack, unsigned int *visits)
{
	_cleanup_closedir_ DIR *below = NULL;

	if (stack_is_bottom(sys_fd, device)) {
		add_disk(sys_fd, device, stack);
		return;
	}
	below = ++*visits > VISITS_MAX ?
			NULL :
			dir_open(sys_fd, format_text("%s/slaves", device_path(device).text).text);
	stack->is_partial |= !below;
	for (const char *name; below && (name = next_name(below));)
		descend(sys_fd, whole_device(sys_fd, read_device(dirfd(below), name)), stack,
			visits);
}

bool stack_resolve(int sys_fd, dev_t device, struct stack *stack)
{
	*stack = (struct stack){ .top = whole_device(sys_fd, device) };
	if (!stack->top)
		return false;
	read_name(sys_fd, stack->top, stack->top_name);
	descend(sys_fd, stack->top, stack, &(unsigned int){ 0 });
	return true;
}

/* A source is /dev/NAME, or /dev/mapper/ and the name that device mapper has for it. */
static bool is_source(int list_fd, const char *name, const char *source)
{
	const char *mapped = after_prefix(source, "/dev/mapper/");
	_cleanup_close_ int fd = mapped ? open_below(list_fd, name) : -1;
	_cleanup_free_ char *text = NULL;

	if (!mapped)
		return streq(after_prefix(source, "/dev/") ?: "", name);
	return fd >= 0 && file_read(fd, "dm/name", KIB, &text, NULL) == 0 &&
	       streq(after_prefix(text, mapped) ?: "", "\n");
}

size_t stack_btrfs_devices(int sys_fd, const char *source, dev_t devices[STACK_DISKS_MAX])
{
	_cleanup_closedir_ DIR *all = dir_open(sys_fd, "fs/btrfs");
	/* Only root can mount a btrfs, and may name it by a link such as /dev/GROUP/VOLUME. */
	_cleanup_free_ char *target =
		all && after_prefix(source, "/dev/") ? realpath(source, NULL) : NULL;

	for (const char *uuid; all && (uuid = next_name(all));) {
		_cleanup_close_ int fd = open_below(dirfd(all), uuid);
		_cleanup_closedir_ DIR *list = dir_open(fd, "devices");
		bool is_found = false;
		size_t count = 0;

		for (const char *name; list && (name = next_name(list));) {
			is_found |= is_source(dirfd(list), name, target ?: source);
			if (count < STACK_DISKS_MAX)
				devices[count++] = read_device(dirfd(list), name);
		}
		if (is_found)
			return count;
	}
	return 0;
}
