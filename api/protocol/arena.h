/* Memory for a message that is being built, all of which is freed at once. */
#pragma once

#include "api/base/util.h"
#include "api/pageqos.pb-c.h"

/* A call that fails returns NULL or "", and is remembered, so that one check serves for all. */
struct arena {
	void **blocks;
	size_t n_blocks;
	bool out_of_memory;
};

/* Takes over a block from malloc(), which may be NULL, and returns it. */
void *arena_take(struct arena *arena, void *block);

char *arena_printf(struct arena *arena, const char *format, ...) _printf_(2, 3);

/* A message of that type, with its defaults. */
void *arena_new(struct arena *arena, const ProtobufCMessageDescriptor *type);

/* Adds one to a repeated field, and returns it: ADD_MESSAGE(arena, &log, changes, change). */
#define ADD_MESSAGE(arena, message, field, type)                                            \
	((__typeof__(*(message)->field))arena_append(arena, &pageqos__##type##__descriptor, \
						     &(message)->field, &(message)->n_##field))
void *arena_append(struct arena *arena, const ProtobufCMessageDescriptor *type, void *list_variable,
		   size_t *count);

void arena_free(struct arena *arena);
#define _cleanup_arena_ _cleanup_(arena_free)
