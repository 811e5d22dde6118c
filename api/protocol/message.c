#include "api/protocol/message.h"

#include <errno.h>

#include "api/protocol/paths.h"

#define LOG_VERSION 1
#define LOG_MAX_SIZE (64 * MIB)

int message_save(const ProtobufCMessage *message, const char *path)
{
	_cleanup_free_ uint8_t *packed = malloc(protobuf_c_message_get_packed_size(message) + 1);

	return packed ? file_replace(path, 0600, packed, protobuf_c_message_pack(message, packed)) :
			-ENOMEM;
}

static uint32_t *version_of(const ProtobufCMessageDescriptor *type, void *log)
{
	return (uint32_t *)((char *)log +
			    protobuf_c_message_descriptor_get_field_by_name(type, "version")
				    ->offset);
}

int message_save_log(const ProtobufCMessageDescriptor *type, void *log, size_t n_entries,
		     struct arena *arena, const char *name)
{
	_cleanup_arena_ struct arena used = TAKE(*arena, (struct arena){});

	((ProtobufCMessage *)log)->descriptor = type;
	*version_of(type, log) = LOG_VERSION;
	if (used.out_of_memory)
		return -ENOMEM;
	if (n_entries > 0)
		return message_save(log, run_path(name).text);
	return unlink(run_path(name).text) < 0 && errno != ENOENT ? -errno : 0;
}

void *message_load(const ProtobufCMessageDescriptor *type, const char *path, size_t max_size,
		   int *code)
{
	_cleanup_free_ char *packed = NULL;
	ProtobufCMessage *message;
	size_t size;

	*code = file_read(AT_FDCWD, path, max_size, &packed, &size);
	if (*code != 0)
		return NULL;
	message = protobuf_c_message_unpack(type, NULL, size, (uint8_t *)packed);
	*code = message ? 0 : -EBADMSG;
	return message;
}

void *message_load_log(const ProtobufCMessageDescriptor *type, const char *name, int *code)
{
	_cleanup_message_ void *log = message_load(type, run_path(name).text, LOG_MAX_SIZE, code);

	if (log && *version_of(type, log) == LOG_VERSION)
		return TAKE_PTR(log);
	*code = log ? -EBADMSG : *code == -ENOENT ? 0 : *code;
	return NULL;
}

void message_freep(void *variable)
{
	protobuf_c_message_free_unpacked(TAKE_PTR(*(void **)variable), NULL);
}
