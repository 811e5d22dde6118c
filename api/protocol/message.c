#include "api/protocol/message.h"

#include <errno.h>
#include <fcntl.h>

#include "api/base/file.h"

int message_save(const ProtobufCMessage *message, const char *path)
{
	_cleanup_free_ uint8_t *packed = malloc(protobuf_c_message_get_packed_size(message) + 1);

	return packed ? file_replace(path, 0600, packed, protobuf_c_message_pack(message, packed)) :
			-ENOMEM;
}

int message_save_log(const ProtobufCMessage *log, size_t n_entries, const struct arena *arena,
		     const char *path)
{
	if (arena->out_of_memory)
		return -ENOMEM;
	if (n_entries > 0)
		return message_save(log, path);
	return unlink(path) < 0 && errno != ENOENT ? -errno : 0;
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

void message_freep(void *variable)
{
	protobuf_c_message_free_unpacked(TAKE_PTR(*(void **)variable), NULL);
}
