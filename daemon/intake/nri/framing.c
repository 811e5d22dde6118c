#include "daemon/intake/nri/framing.h"

#include <endian.h>
#include <errno.h>

#define NUMBER_SIZE sizeof(uint32_t)

struct input {
	const uint8_t *bytes;
	size_t size;
};

static uint32_t get_number(const uint8_t *bytes)
{
	uint32_t number;

	memcpy(&number, bytes, NUMBER_SIZE);
	return be32toh(number);
}

/* Both headers begin with two numbers. Returns what follows them. */
static uint8_t *put_numbers(uint8_t *bytes, size_t first, size_t second)
{
	const uint32_t numbers[] = { htobe32((uint32_t)first), htobe32((uint32_t)second) };

	return mempcpy(bytes, numbers, sizeof(numbers));
}

static struct input take(struct input *input, size_t most)
{
	struct input taken = { input->bytes, MIN(input->size, most) };

	input->bytes += taken.size;
	input->size -= taken.size;
	return taken;
}

/* Returns whether the buffer now has the size that is wanted. */
static bool fill(uint8_t *buffer, size_t *size, size_t wanted, struct input *input)
{
	struct input taken = take(input, wanted - *size);

	memcpy(buffer + *size, taken.bytes, taken.size);
	*size += taken.size;
	return *size == wanted;
}

static int deliver(struct frame_reader *reader, enum nri_connection connection,
		   struct ttrpc_partial *partial)
{
	const struct ttrpc_partial whole = TAKE(*partial, (struct ttrpc_partial){});
	const struct ttrpc_header header = { connection, get_number(whole.header + NUMBER_SIZE),
					     whole.header[2 * NUMBER_SIZE] };
	int r = reader->on_message(header, whole.body, whole.body_size, reader->userdata);

	free(whole.body);
	return r;
}

static int read_payload(struct frame_reader *reader, enum nri_connection connection,
			struct input payload)
{
	struct ttrpc_partial *partial = &reader->partials[connection - 1];
	int r = 0;

	while (r == 0 &&
	       fill(partial->header, &partial->header_size, TTRPC_HEADER_SIZE, &payload)) {
		size_t size = get_number(partial->header);

		if (size > TTRPC_MESSAGE_MAX_SIZE)
			return -EMSGSIZE;
		partial->body = partial->body ?: malloc(size + 1);
		if (!partial->body)
			return -ENOMEM;
		if (!fill(partial->body, &partial->body_size, size, &payload))
			break;
		r = deliver(reader, connection, partial);
	}
	return r;
}

int frames_read(struct frame_reader *reader, const uint8_t *bytes, size_t size)
{
	struct input input = { bytes, size };
	int r = 0;

	while (r == 0 && input.size > 0 &&
	       fill(reader->header, &reader->header_size, NRI_FRAME_HEADER_SIZE, &input)) {
		uint32_t connection = get_number(reader->header);
		struct input payload;

		if (connection != NRI_TO_PLUGIN && connection != NRI_TO_RUNTIME)
			return -EBADMSG;
		if (reader->payload_left == 0)
			reader->payload_left = get_number(reader->header + NUMBER_SIZE);
		payload = take(&input, reader->payload_left);
		reader->payload_left -= payload.size;
		if (reader->payload_left == 0)
			reader->header_size = 0;
		r = read_payload(reader, connection, payload);
	}
	return r;
}

void frame_reader_free(struct frame_reader *reader)
{
	for (size_t i = 0; i < ARRAY_SIZE(reader->partials); i++)
		free(TAKE_PTR(reader->partials[i].body));
}

int frames_pack(struct ttrpc_header header, const ProtobufCMessage *message, uint8_t **frames,
		size_t *size)
{
	size_t body_size = protobuf_c_message_get_packed_size(message);
	size_t whole_size = TTRPC_HEADER_SIZE + body_size;
	_cleanup_free_ uint8_t *whole = calloc(1, whole_size);
	struct input rest = { whole, whole_size };
	uint8_t *out;

	*size = whole_size + howmany(whole_size, NRI_FRAME_MAX_SIZE) * NRI_FRAME_HEADER_SIZE;
	out = *frames = whole ? malloc(*size) : NULL;
	if (!out)
		return -ENOMEM;
	*put_numbers(whole, body_size, header.stream) = header.type;
	protobuf_c_message_pack(message, whole + TTRPC_HEADER_SIZE);

	while (rest.size > 0) {
		struct input payload = take(&rest, NRI_FRAME_MAX_SIZE);

		out = put_numbers(out, header.connection, payload.size);
		out = mempcpy(out, payload.bytes, payload.size);
	}
	return 0;
}
