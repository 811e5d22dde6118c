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
