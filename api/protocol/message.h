/* The protocol's messages as files. */
#pragma once

#include <protobuf-c/protobuf-c.h>

/* Replaces the file atomically; a new one is root's alone. Returns a negative errno value or 0. */
int message_save(const ProtobufCMessage *message, const char *path);

/* Returns NULL with *code set to a negative errno value, which is -EBADMSG for a damaged file. */
void *message_load(const ProtobufCMessageDescriptor *type, const char *path, size_t max_size,
		   int *code);
