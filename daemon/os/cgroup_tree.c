#include "daemon/os/cgroup_tree.h"

#include "api/base/file.h"
#include "daemon/os/keyed.h"

#define ID_LIST_MAX_SIZE (TASKS_MAX * sizeof("4194304"))

static bool walk(int parent_fd, const char *name, cgroup_visitor *visit, void *userdata,
		 size_t *visited)
{
	_cleanup_closedir_ DIR *dir = dir_open(parent_fd, name);
	bool goes_on;

	if (!dir)
		return true;
	goes_on = *visited < CGROUPS_MAX && visit(dirfd(dir), (*visited)++ == 0, userdata);
	for (const struct dirent *entry; goes_on && (entry = readdir(dir));)
		if (entry->d_type == DT_DIR && entry->d_name[0] != '.')
			goes_on = walk(dirfd(dir), entry->d_name, visit, userdata, visited);
	return goes_on;
}

bool cgroups_walk(int cgroup_fd, cgroup_visitor *visit, void *userdata)
{
	return walk(cgroup_fd, ".", visit, userdata, &(size_t){ 0 });
}

struct listing {
	const char *file;
	struct id_list *list;
};

static bool list_ids(int cgroup_fd, _unused_ bool is_top, void *userdata)
{
	const struct listing *listing = userdata;
	struct id_list *list = listing->list;
	_cleanup_free_ char *text = NULL;

	if (file_read(cgroup_fd, listing->file, ID_LIST_MAX_SIZE, &text, NULL) == -EFBIG)
		return false;
	for (const char *line = text; line && *line; line = next_line(line)) {
		if (list->n_ids == TASKS_MAX)
			return false;
		list->ids[list->n_ids++] = (pid_t)strtol(line, NULL, 10);
	}
	return true;
}

static int compare_ids(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

void id_list_read(int cgroup_fd, const char *file, struct id_list *list)
{
	list->overflowed = !cgroups_walk(cgroup_fd, list_ids, &(struct listing){ file, list });
	qsort(list->ids, list->n_ids, sizeof(pid_t), compare_ids);
}

bool id_list_has(const struct id_list *list, pid_t id)
{
	return bsearch(&id, list->ids, list->n_ids, sizeof(pid_t), compare_ids);
}
