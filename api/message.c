#include "api/message.h"

#include <errno.h>

#include "api/file.h"

int message_save(const ProtobufCMessage *message, const char *path)
{
	_cleanup_free_ uint8_t *packed = malloc(protobuf_c_message_get_packed_size(message) + 1);

	return packed ? file_replace(path, 0600, packed, protobuf_c_message_pack(message, packed)) :
			-ENOMEM;
}
