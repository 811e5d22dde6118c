/* Pointers by a number, such as a cgroup's id. A zeroed map is empty. */
#pragma once

#include "api/base/util.h"

struct id_map {
	/* In rising order, with the values beside them. */
	uint64_t *ids;
	void **values;
	size_t count;
};

/* Returns NULL for an id that it does not have. */
void *id_map_get(const struct id_map *map, uint64_t id);

/* Adds the id, or replaces its value. Returns -ENOMEM or 0. */
int id_map_put(struct id_map *map, uint64_t id, void *value);

/* The id's value, which is allocated and zeroed if it is new; or NULL when memory is short. */
void *id_map_ensure(struct id_map *map, uint64_t id, size_t size);

/* Returns the value that it had, or NULL. Those with higher ids move down. */
void *id_map_remove(struct id_map *map, uint64_t id);

/* Empties it. free_value may be NULL. */
void id_map_free(struct id_map *map, void (*free_value)(void *value));
