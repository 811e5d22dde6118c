/* The protocol's messages as files. */
#pragma once

#include "api/protocol/arena.h"

/* Replaces the file atomically; a new one is root's alone. Returns a negative errno value or 0. */
int message_save(const ProtobufCMessage *message, const char *path);

/*
 * The same for an undo log of that name in the run directory, which started as zeroes. One without
 * entries is removed. Frees the arena that it was built in.
 */
int message_save_log(const ProtobufCMessageDescriptor *type, void *log, size_t n_entries,
		     struct arena *arena, const char *name);

/* Returns NULL with *code set to a negative errno value, which is -EBADMSG for a damaged file. */
void *message_load(const ProtobufCMessageDescriptor *type, const char *path, size_t max_size,
		   int *code);

/* The same for an undo log. A missing one gives NULL and 0. */
void *message_load_log(const ProtobufCMessageDescriptor *type, const char *name, int *code);

/* For the address of a pointer to any unpacked message, which becomes NULL. */
void message_freep(void *variable);
#define _cleanup_message_ _cleanup_(message_freep)
