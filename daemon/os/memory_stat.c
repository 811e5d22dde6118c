#include "daemon/os/memory_stat.h"

#define KEY(name) #name, sizeof(#name) - 1, offsetof(struct memory_stat, name)

static const struct key {
	const char *name;
	size_t length;
	size_t offset;
} keys[] = {
	{ KEY(file) },
	{ KEY(file_mapped) },
	{ KEY(file_dirty) },
	{ KEY(file_writeback) },
	{ KEY(active_file) },
	{ KEY(inactive_file) },
	{ KEY(active_anon) },
	{ KEY(inactive_anon) },
	{ KEY(slab_reclaimable) },
	{ KEY(workingset_refault_anon) },
	{ KEY(workingset_refault_file) },
	{ KEY(workingset_activate_file) },
	{ KEY(pgsteal) },
	{ KEY(pgmajfault) },
	{ KEY(pgactivate) },
};

struct memory_stat memory_stat_parse(const char *text)
{
	struct memory_stat stat = {};

	for (const char *line = text; *line;) {
		const char *at = line;

		while (*at && *at != ' ' && *at != '\n')
			at++;
		for (const struct key *key = keys; key < keys + ARRAY_SIZE(keys); key++)
			if (key->length == (size_t)(at - line) && key->name[0] == line[0] &&
			    memcmp(key->name, line, key->length) == 0)
				*(uint64_t *)((char *)&stat + key->offset) = strtoull(at, NULL, 10);
		while (*at && *at++ != '\n')
			;
		line = at;
	}
	return stat;
}
