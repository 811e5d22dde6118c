#include "api/protocol/arena.h"

#include <stdarg.h>

void *arena_take(struct arena *arena, void *block)
{
	void **slot = block ? APPEND(arena->blocks, arena->n_blocks) : NULL;

	if (slot)
		return *slot = block;
	arena->out_of_memory = true;
	free(block);
	return NULL;
}

char *arena_printf(struct arena *arena, const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	if (vasprintf(&text, format, arguments) < 0)
		text = NULL;
	va_end(arguments);
	return arena_take(arena, text) ?: "";
}

void *arena_new(struct arena *arena, const ProtobufCMessageDescriptor *type)
{
	void *message = arena_take(arena, malloc(type->sizeof_message));

	if (message)
		protobuf_c_message_init(type, message);
	return message;
}

void *arena_append(struct arena *arena, const ProtobufCMessageDescriptor *type, void *list_variable,
		   size_t *count)
{
	void **list, *message = arena_new(arena, type);

	memcpy(&list, list_variable, sizeof(list));
	/* A list is full at each power of two. */
	if ((*count & (*count - 1)) == 0) {
		void **larger = arena_take(arena, calloc(MAX(*count * 2, 1), sizeof(*list)));

		list = larger && *count > 0 ? memcpy(larger, list, *count * sizeof(*list)) : larger;
	}
	if (!list || !message)
		return NULL;
	memcpy(list_variable, &list, sizeof(list));
	return list[(*count)++] = message;
}

void arena_free(struct arena *arena)
{
	for (size_t i = 0; i < arena->n_blocks; i++)
		free(arena->blocks[i]);
	free(arena->blocks);
}
