#include "api/base/id_map.h"

#include <errno.h>

/* Returns whether it has the id, with the index where that is or belongs. */
static bool find(const struct id_map *map, uint64_t id, size_t *at)
{
	*at = 0;
	for (size_t end = map->count; *at < end;) {
		size_t middle = (*at + end) / 2;

		if (map->ids[middle] < id)
			*at = middle + 1;
		else
			end = middle;
	}
	return *at < map->count && map->ids[*at] == id;
}

void *id_map_get(const struct id_map *map, uint64_t id)
{
	size_t at;

	return find(map, id, &at) ? map->values[at] : NULL;
}

int id_map_put(struct id_map *map, uint64_t id, void *value)
{
	size_t at, count = map->count;

	if (!find(map, id, &at)) {
		if (!APPEND(map->ids, count) || !APPEND(map->values, map->count))
			return -ENOMEM;
		memmove(&map->ids[at + 1], &map->ids[at], (count - 1 - at) * sizeof(id));
		memmove(&map->values[at + 1], &map->values[at], (count - 1 - at) * sizeof(value));
	}
	map->ids[at] = id;
	map->values[at] = value;
	return 0;
}

void *id_map_ensure(struct id_map *map, uint64_t id, size_t size)
{
	void *value = id_map_get(map, id);

	if (!value && (value = calloc(1, size)) && id_map_put(map, id, value) < 0)
		free(TAKE_PTR(value));
	return value;
}

void *id_map_remove(struct id_map *map, uint64_t id)
{
	void *value;
	size_t at;

	if (!find(map, id, &at))
		return NULL;
	value = map->values[at];
	map->count--;
	memmove(&map->ids[at], &map->ids[at + 1], (map->count - at) * sizeof(id));
	memmove(&map->values[at], &map->values[at + 1], (map->count - at) * sizeof(value));
	return value;
}

void id_map_free(struct id_map *map, void (*free_value)(void *value))
{
	for (size_t i = 0; free_value && i < map->count; i++)
		free_value(map->values[i]);
	free(map->ids);
	free(map->values);
	*map = (struct id_map){};
}
