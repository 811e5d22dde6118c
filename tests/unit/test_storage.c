/* Mounts and the devices below them, with a sysfs made by hand. */
#include <errno.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "daemon/sense/stack.h"
#include "daemon/sense/unshared.h"
#include "tests/unit/scratch.h"

#define _cleanup_unshared_ _cleanup_(unshared_free)

#define ON_VOLUME "30 1 253:1 / /data rw - ext4 /dev/mapper/secret rw\n"
#define NODE_MOUNTS                            \
	"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n" \
	"2 1 0:50 / /tank rw - zfs tank rw\n"  \
	"3 1 259:1 / /fast:er rw - xfs /dev/nvme0n1p1 rw\n"

static struct path joined(const char *first, const char *second)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%.1000s/%.1000s", first, second);
	return path;
}

static void make_dirs(struct path path)
{
	for (char *at = path.text; (at = strchr(at + 1, '/')); *at = '/') {
		*at = '\0';
		mkdir(path.text, 0700);
	}
	assert_true(mkdir(path.text, 0700) == 0 || errno == EEXIST);
}

static void link_device(const char *list, const char *name, const char *device)
{
	char target[PATH_MAX];

	make_dirs(joined(".", list));
	assert_non_null(realpath(device, target));
	assert_int_equal(symlink(target, joined(list, name).text), 0);
}

static void add_device(const char *path, const char *number, bool is_partition)
{
	make_dirs(joined(path, is_partition ? "." : "slaves"));
	if (is_partition)
		put_file(joined(path, "partition").text, "1\n");
	put_file(joined(path, "dev").text, number);
	link_device("dev/block", number, path);
}

/* An encrypted volume on a mirror of two partitions; two kinds of multipath; a btrfs on two. */
static int enter_sysfs(void **state)
{
	int r = enter_scratch(state);

	add_device("pci/sda", "8:0", false);
	add_device("pci/sda/sda1", "8:1", true);
	add_device("pci/sdb", "8:16", false);
	add_device("pci/sdb/sdb1", "8:17", true);
	add_device("pci/sdc", "8:32", false);
	add_device("virtual/md0", "9:0", false);
	link_device("virtual/md0/slaves", "sda1", "pci/sda/sda1");
	link_device("virtual/md0/slaves", "sdb1", "pci/sdb/sdb1");
	add_device("virtual/dm-1", "253:1", false);
	link_device("virtual/dm-1/slaves", "md0", "virtual/md0");
	make_dirs(joined("virtual/dm-1", "dm"));
	put_file("virtual/dm-1/dm/name", "secret\n");
	put_file("virtual/dm-1/dm/uuid", "CRYPT-LUKS2-0123-secret\n");
	add_device("virtual/dm-2", "253:2", false);
	link_device("virtual/dm-2/slaves", "sdc", "pci/sdc");
	make_dirs(joined("virtual/dm-2", "mq"));
	add_device("virtual/nvme-subsystem/nvme-subsys0/nvme0n1", "259:0", false);
	add_device("virtual/nvme-subsystem/nvme-subsys0/nvme0n1/nvme0n1p1", "259:1", true);
	add_device("pci/nvme/nvme1/nvme1n1", "259:2", false);
	make_dirs(joined("fs/btrfs", "features"));
	link_device("fs/btrfs/f00d/devices", "dm-1", "virtual/dm-1");
	link_device("fs/btrfs/f00d/devices", "nvme1n1", "pci/nvme/nvme1/nvme1n1");
	return r;
}

#define sysfs_test(name) cmocka_unit_test_setup_teardown(name, enter_sysfs, leave_scratch)

static struct unshared find(const char *mountinfo, struct storage_facts facts)
{
	_cleanup_free_ char *text = strdup(mountinfo), *node_text = strdup(NODE_MOUNTS);
	_cleanup_mounts_ struct mounts mounts = {}, node_mounts = {};
	struct unshared unshared = {};

	assert_int_equal(mounts_parse(text, &mounts), 0);
	assert_int_equal(mounts_parse(node_text, &node_mounts), 0);
	facts.mounts = &mounts;
	facts.node_mounts = &node_mounts;
	facts.io_stat = facts.io_stat ?: "";
	facts.sys_fd = AT_FDCWD;
	assert_int_equal(unshared_find(&facts, &unshared), 0);
	return unshared;
}

static const char *cause_of(const char *mountinfo, struct storage_facts facts)
{
	_cleanup_unshared_ struct unshared unshared = find(mountinfo, facts);

	assert_in_range(unshared.n_shown, 0, 1);
	return unshared.n_shown ? unshared.shown[0].cause : "none";
}

TEST(a_stack_ends_at_whole_disks)
{
	dev_t devices[STACK_DISKS_MAX];
	struct stack stack;

	assert_true(stack_resolve(AT_FDCWD, makedev(253, 1), &stack));
	assert_string_equal(stack.top_name, "dm-1");
	assert_int_equal(stack.n_disks, 2);
	assert_int_equal(MIN(stack.disks[0], stack.disks[1]), makedev(8, 0));
	assert_int_equal(MAX(stack.disks[0], stack.disks[1]), makedev(8, 16));
	assert_true(stack_resolve(AT_FDCWD, makedev(8, 1), &stack));
	assert_true(stack.top == makedev(8, 0) && stack.n_disks == 1);
	assert_false(stack_resolve(AT_FDCWD, makedev(0, 50), &stack));

	assert_true(stack_is_bottom(AT_FDCWD, makedev(8, 0)));
	assert_true(stack_is_bottom(AT_FDCWD, makedev(253, 2)));
	assert_false(stack_is_bottom(AT_FDCWD, makedev(8, 1)));
	assert_false(stack_is_bottom(AT_FDCWD, makedev(9, 0)));

	assert_true(stack_is_encrypted(AT_FDCWD, makedev(253, 1)));
	assert_false(stack_is_encrypted(AT_FDCWD, makedev(253, 2)));

	assert_int_equal(stack_btrfs_devices(AT_FDCWD, "/dev/mapper/secret", devices), 2);
	assert_int_equal(stack_btrfs_devices(AT_FDCWD, "/dev/nvme1n1", devices), 2);
	assert_int_equal(stack_btrfs_devices(AT_FDCWD, "/dev/mapper/sec", devices), 0);
}

TEST(each_kind_of_mount_has_its_cause)
{
	static const char *const cases[][2] = {
		{ "9 1 0:50 /a /data rw - zfs tank/a rw", "zfs" },
		{ "9 1 0:51 / /data rw shared:1 master:2 - nfs4 host:/ rw", "network" },
		{ "9 1 0:51 / /data rw - ceph  rw", "network" },
		{ "9 1 0:52 / /data rw - fuse.s3fs s3fs rw", "fuse" },
		{ "9 1 259:1 / /data rw - xfs /dev/nvme0n1p1 rw", "nvme-multipath" },
		{ "9 1 0:53 / / rw - overlay o rw,lowerdir=/l,upperdir=/tank/u,workdir=/w", "zfs" },
		{ "9 1 0:53 / / rw - overlay o rw,lowerdir=/l:/fast\\134:er/l", "nvme-multipath" },
		{ "9 1 0:53 / / rw - overlay o rw,lowerdir+=/fast:er/l", "nvme-multipath" },
		{ "9 1 0:53 / / rw - overlay o rw,lowerdir=tank:l,upperdir=/tanker/u", "none" },
		{ "9 1 259:2 / /data rw - xfs /dev/nvme1n1 rw", "none" },
		{ "9 1 0:54 / /data rw - tmpfs zfs rw", "none" },
		{ "9 1 0:55 / /data rw - nfsd nfsd rw", "none" },
		{ "9 1 0:50 /h /etc/hosts rw - zfs tank rw", "none" },
		{ "9 1 0:56 / /proc/meminfo rw - fuse.lxcfs lxcfs rw", "none" },
		{ "9 1 0:50 / /data rw - zfs tank rw\n10 9 8:1 / /data rw - ext4 /dev/sda1 rw",
		  "none" },
		{ "9 1 0:50 / /data rw - zfs", "none" },
		{ ON_VOLUME, "none" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (!streq(cause_of(cases[i][0], (struct storage_facts){}), cases[i][1]))
			fail_msg("%s is not %s", cases[i][0], cases[i][1]);
}

TEST(writes_are_lost_if_the_disks_never_count_them)
{
	static const struct {
		uint64_t volume_mib;
		uint64_t disk_mib;
		uint64_t writeback_mib;
		const char *cause;
	} cases[] = {
		{ 100, 1, 0, "lost-writes" },  { 100, 24, 0, "lost-writes" },
		{ 100, 1, 50, "lost-writes" }, { 100, 26, 0, "none" },
		{ 100, 100, 0, "none" },       { 100, 1, 99, "none" },
		{ 15, 0, 0, "none" },
	};
	static const char *const mounts[] = { ON_VOLUME,
					      "30 1 0:60 /sub /data rw - btrfs /dev/nvme1n1 rw" };

	for (size_t i = 0; i < ARRAY_SIZE(cases) * ARRAY_SIZE(mounts); i++) {
		const size_t at = i / ARRAY_SIZE(mounts);
		char io_stat[512];

		snprintf(io_stat, sizeof(io_stat),
			 "18:0 rbytes=0 wbytes=999999999\n253:1 rbytes=0 wbytes=%ju rios=0\n"
			 "8:32 8:0 rbytes=0 wbytes=%ju rios=0\n8:16 rbytes=0 wbytes=%ju rios=0\n",
			 (uintmax_t)(cases[at].volume_mib * MIB),
			 (uintmax_t)(cases[at].disk_mib * MIB),
			 (uintmax_t)(cases[at].disk_mib * MIB));
		assert_string_equal(
			cause_of(mounts[i % ARRAY_SIZE(mounts)],
				 (struct storage_facts){ .io_stat = io_stat,
							 .writeback_bytes =
								 cases[at].writeback_mib * MIB }),
			cases[at].cause);
	}
}

TEST(a_btrfs_whose_devices_are_not_found_is_unknown)
{
	_cleanup_unshared_ struct unshared unshared =
		find("9 1 0:60 / /data rw - btrfs /proc/self/fd/3 rw", (struct storage_facts){});

	assert_true(unshared.lacks_devices);
}

TEST(a_unit_answers_only_for_the_mounts_that_it_uses)
{
	struct storage_facts facts = { .only_used = true,
				       .used_ids = (unsigned int[]){ 1, 2 },
				       .n_used = 2 };

	assert_string_equal(cause_of(NODE_MOUNTS, facts), "zfs");
	facts.n_used = 1;
	assert_string_equal(cause_of(NODE_MOUNTS, facts), "none");
}

TEST(a_tenants_mounts_are_bounded_and_fit_to_show)
{
	_cleanup_unshared_ struct unshared unshared = {};
	_cleanup_free_ char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	fputs("2 1 0:50 / /a\\040-\\040b\\012\033[2J\xff rw - fuse.\033c x rw\n", out);
	for (int i = 3; i < 1000; i++)
		fprintf(out, "%d 1 0:50 / /%04000d rw - nfs h:/ rw\n", i, i);
	fclose(out);
	unshared = find(text, (struct storage_facts){});
	assert_int_equal(unshared.n_shown, UNSHARED_SHOWN_MAX);
	assert_int_equal(unshared.n_more, MOUNTS_EXAMINED_MAX - UNSHARED_SHOWN_MAX);
	assert_true(unshared.is_partial);
	assert_false(unshared.lacks_devices);
	assert_string_equal(unshared.shown[0].point.text, "/a - b\\x0a\\x1b[2J\\xff");
	assert_string_equal(unshared.shown[0].type.text, "fuse.\\x1bc");
	assert_true(has_suffix(unshared.shown[1].point.text, "..."));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		sysfs_test(a_stack_ends_at_whole_disks),
		sysfs_test(each_kind_of_mount_has_its_cause),
		sysfs_test(writes_are_lost_if_the_disks_never_count_them),
		sysfs_test(a_btrfs_whose_devices_are_not_found_is_unknown),
		sysfs_test(a_unit_answers_only_for_the_mounts_that_it_uses),
		sysfs_test(a_tenants_mounts_are_bounded_and_fit_to_show),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
