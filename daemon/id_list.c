#include "daemon/id_list.h"

#include <errno.h>
#include <fcntl.h>

#include "api/file.h"
#include "daemon/keyed.h"

#define ID_LIST_MAX_SIZE (TASKS_MAX * sizeof("4194304"))

static void list_ids(int parent_fd, const char *name, const char *file, struct id_list *list)
{
	_cleanup_closedir_ DIR *dir = NULL;
	_cleanup_free_ char *text = NULL;
	int fd;

	list->overflowed |= ++list->n_cgroups > CGROUPS_MAX;
	fd = openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	dir = fd < 0 ? NULL : fdopendir(fd);
	if (!dir) {
		closep(&fd);
		return;
	}

	list->overflowed |= file_read(fd, file, ID_LIST_MAX_SIZE, &text, NULL) == -EFBIG;
	for (const char *line = text; line && *line && !list->overflowed; line = next_line(line)) {
		list->overflowed = list->n_ids == TASKS_MAX;
		if (!list->overflowed)
			list->ids[list->n_ids++] = (pid_t)strtol(line, NULL, 10);
	}

	for (const struct dirent *entry; !list->overflowed && (entry = readdir(dir));)
		if (entry->d_type == DT_DIR && entry->d_name[0] != '.')
			list_ids(fd, entry->d_name, file, list);
}

static int compare_ids(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

void id_list_read(int cgroup_fd, const char *file, struct id_list *list)
{
	list_ids(cgroup_fd, ".", file, list);
	qsort(list->ids, list->n_ids, sizeof(pid_t), compare_ids);
}

bool id_list_has(const struct id_list *list, pid_t id)
{
	return bsearch(&id, list->ids, list->n_ids, sizeof(pid_t), compare_ids);
}
