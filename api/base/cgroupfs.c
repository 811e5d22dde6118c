#include "api/base/cgroupfs.h"

#include <libcgroup.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#define SWITCH_TO_V2                                                                          \
	"add systemd.unified_cgroup_hierarchy=1 to GRUB_CMDLINE_LINUX in /etc/default/grub, " \
	"run update-grub and reboot"

static int find_controller(const char *controller, struct path *mount, struct error *error)
{
	_cleanup_free_ char *found = NULL;
	struct statfs filesystem;

	if (cgroup_get_subsys_mount_point(controller, &found) != 0)
		return error_set(error, -EOPNOTSUPP,
				 "cgroup v2 has no %s controller here; remove any cgroup_disable= "
				 "from the kernel's command line, and reboot",
				 controller);
	if (statfs(found, &filesystem) < 0)
		return error_errno(error, -errno, "Cannot examine %s", found);
	if (filesystem.f_type != CGROUP2_SUPER_MAGIC)
		return error_set(error, -EOPNOTSUPP,
				 "This node uses cgroup v1, and pageqos needs v2; to switch, %s",
				 SWITCH_TO_V2);

	snprintf(mount->text, sizeof(mount->text), "%s", found);
	return 0;
}

int cgroupfs_find(struct path *mount, struct error *error)
{
	int r;

	if (cgroup_init() != 0)
		return error_set(
			error, -EOPNOTSUPP,
			"No cgroup controllers are mounted, and pageqos needs cgroup v2; %s",
			SWITCH_TO_V2);

	r = find_controller("memory", mount, error);
	return r < 0 ? r : find_controller("io", mount, error);
}
