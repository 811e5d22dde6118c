/* The protocol's messages as files. */
#pragma once

#include <protobuf-c/protobuf-c.h>

/* Replaces the file atomically; a new one is root's alone. Returns a negative errno value or 0. */
int message_save(const ProtobufCMessage *message, const char *path);
