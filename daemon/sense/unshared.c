#include "daemon/sense/unshared.h"

#include <errno.h>
#include <fnmatch.h>
#include <sys/sysmacros.h>

#include "daemon/os/keyed.h"
#include "daemon/sense/stack.h"

/* Fewer written bytes than this may all be under way, or metadata. */
#define EVIDENCE_MIN_BYTES (16 * MIB)

/* An image's layers lie together, so the first few stand for all. */
#define LAYERS_MAX 4

#define NETWORK "network", "a network file system sends its I/O past this node's disks"
#define FUSE "fuse", "a FUSE server does the I/O, in its own cgroup"

static const struct foreign_type {
	const char *pattern;
	const char *cause;
	const char *reason;
} foreign_types[] = {
	{ "zfs", "zfs", "ZFS does its I/O from its own threads and its own cache" },
	{ "nfs", NETWORK },
	{ "nfs4", NETWORK },
	{ "cifs", NETWORK },
	{ "smb3", NETWORK },
	{ "ceph", NETWORK },
	{ "lustre", NETWORK },
	{ "gpfs", NETWORK },
	{ "beegfs", NETWORK },
	{ "pvfs2", NETWORK },
	{ "afs", NETWORK },
	{ "9p", NETWORK },
	{ "virtiofs", NETWORK },
	{ "fuse", FUSE },
	{ "fuse.*", FUSE },
	{ "fuseblk*", FUSE },
};

/* The search of one mount, through its layers and devices. */
struct search {
	const struct storage_facts *facts;
	struct unshared_mount found;
	const struct mount *last_layer;
	size_t n_layers;
	bool lacks_devices;
};

static const struct foreign_type *find_foreign_type(const char *type)
{
	for (size_t i = 0; i < ARRAY_SIZE(foreign_types); i++)
		if (fnmatch(foreign_types[i].pattern, type, 0) == 0)
			return &foreign_types[i];
	return NULL;
}

static uint64_t written_bytes(const char *io_stat, dev_t device)
{
	for (const char *line = io_stat; line; line = next_line(line))
		if (line_device(io_stat_line(line)) == device)
			return line_value(io_stat_line(line), "wbytes", 0);
	return 0;
}

/*
 * io.stat counts a write at the volume, and again at the disks below if it still has its cgroup
 * there. Mirrors only add to the latter, and a volume that splits a request counts it twice at
 * most. So the cgroup was lost if the disks have counted under half of what the volume has
 * finished. This goes by no kernel version: distributions backport, and RAID 5 loses it too.
 */
static bool loses_writes(const struct storage_facts *facts, const struct stack *stack)
{
	uint64_t above =
		sub_or_zero(written_bytes(facts->io_stat, stack->top), facts->writeback_bytes);
	uint64_t below = 0;

	for (size_t i = 0; i < stack->n_disks; i++)
		below = add_or_unlimited(below, written_bytes(facts->io_stat, stack->disks[i]));
	return !stack->is_partial && above >= EVIDENCE_MIN_BYTES && below < above / 2;
}

static void search_device(struct search *search, dev_t device)
{
	struct unshared_mount *found = &search->found;
	struct stack stack;

	if (!stack_resolve(search->facts->sys_fd, device, &stack))
		return;
	if (stack.multipath[0]) {
		found->cause = "nvme-multipath";
		found->reason = format_text("native NVMe multipath hides the queues of %s",
					    stack.multipath);
	} else if (loses_writes(search->facts, &stack)) {
		found->cause = "lost-writes";
		found->reason = format_text(
			"most of its writes to %s reach the disks below without their cgroup",
			stack.top_name);
	}
}

static void search_file_system(struct search *search, const struct mount *mount)
{
	const struct foreign_type *foreign = find_foreign_type(mount->type);
	dev_t devices[STACK_DISKS_MAX] = { mount->device };
	size_t n_devices = major(mount->device) != 0;

	if (foreign) {
		search->found.cause = foreign->cause;
		search->found.reason = printable(foreign->reason);
		return;
	}
	if (streq(mount->type, "btrfs")) {
		n_devices = stack_btrfs_devices(search->facts->sys_fd, mount->source, devices);
		search->lacks_devices |= n_devices == 0;
	}
	for (size_t i = 0; i < n_devices && !search->found.cause; i++)
		search_device(search, devices[i]);
}

static bool search_layer(const char *path, void *userdata)
{
	struct search *search = userdata;
	const struct mount *layer = mounts_find(search->facts->node_mounts, path);

	if (layer && TAKE(search->last_layer, layer) != layer)
		search_file_system(search, layer);
	return !search->found.cause && ++search->n_layers < LAYERS_MAX;
}

/* Engines bind these into every container, from wherever they keep their own state. */
static bool is_engines(const char *point)
{
	static const char *const trees[] = { "/dev",	      "/proc",
					     "/sys",	      "/etc/hosts",
					     "/etc/hostname", "/etc/resolv.conf",
					     "/run/secrets",  "/run/.containerenv" };

	for (size_t i = 0; i < ARRAY_SIZE(trees); i++)
		if (path_is_within(point, trees[i]))
			return true;
	return false;
}

static bool may_hold_data(const struct storage_facts *facts, const struct mount *mount)
{
	bool is_used = !facts->only_used;

	for (size_t i = 0; i < facts->n_used && !is_used; i++)
		is_used = facts->used_ids[i] == mount->id;
	return is_used && !is_engines(mount->point) &&
	       (major(mount->device) != 0 || streq(mount->type, "overlay") ||
		streq(mount->type, "btrfs") || find_foreign_type(mount->type));
}

int unshared_find(const struct storage_facts *facts, struct unshared *unshared)
{
	for (size_t i = 0, examined = 0; i < facts->mounts->count; i++) {
		const struct mount *mount = &facts->mounts->list[i];
		struct search search = { .facts = facts };
		struct unshared_mount *slot;

		if (!may_hold_data(facts, mount))
			continue;
		unshared->is_partial = ++examined > MOUNTS_EXAMINED_MAX;
		if (unshared->is_partial)
			break;
		if (streq(mount->type, "overlay"))
			mount_visit_layers(mount, search_layer, &search);
		else
			search_file_system(&search, mount);
		unshared->lacks_devices |= search.lacks_devices;
		if (!search.found.cause || mounts_cover(facts->mounts, mount))
			continue;

		if (unshared->n_shown == UNSHARED_SHOWN_MAX) {
			unshared->n_more++;
			continue;
		}
		slot = APPEND(unshared->shown, unshared->n_shown);
		if (!slot)
			return -ENOMEM;
		*slot = search.found;
		slot->point = printable(mount->point);
		slot->type = printable(mount->type);
	}
	return 0;
}
