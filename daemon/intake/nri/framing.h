/*
 * NRI's framing. Two ttrpc connections share one socket. Each is a stream of messages, and each
 * stream is cut into frames at any point. Errors are negative errno values.
 */
#pragma once

#include <protobuf-c/protobuf-c.h>

#include "api/base/util.h"

/* A connection and a length. */
#define NRI_FRAME_HEADER_SIZE 8

/* The runtime cannot take a frame that is larger than its buffer. */
#define NRI_FRAME_MAX_SIZE 4096

/* A length, a stream, a type and flags. */
#define TTRPC_HEADER_SIZE 10

/* ttrpc itself takes 4 MiB, but older runtimes send their whole list in one message. */
#define TTRPC_MESSAGE_MAX_SIZE (16 * MIB)

enum nri_connection {
	/* The runtime calls the plugin. */
	NRI_TO_PLUGIN = 1,
	/* The plugin calls the runtime. */
	NRI_TO_RUNTIME = 2,
};

enum ttrpc_type {
	TTRPC_REQUEST = 1,
	TTRPC_RESPONSE = 2,
};

struct ttrpc_header {
	enum nri_connection connection;
	/* A response has that of its request. */
	uint32_t stream;
	uint8_t type;
};

/* A message that has not arrived whole yet. */
struct ttrpc_partial {
	uint8_t header[TTRPC_HEADER_SIZE];
	size_t header_size;
	uint8_t *body;
	size_t body_size;
};

struct frame_reader {
	int (*on_message)(struct ttrpc_header header, const uint8_t *body, size_t size,
			  void *userdata);
	void *userdata;

	/* These start as zeroes. */
	uint8_t header[NRI_FRAME_HEADER_SIZE];
	size_t header_size;
	size_t payload_left;
	struct ttrpc_partial partials[NRI_TO_RUNTIME];
};

/*
 * Takes the next bytes from the socket, and reports each message that they complete. Returns the
 * first error of on_message, -EBADMSG for an unknown connection, or -EMSGSIZE.
 */
int frames_read(struct frame_reader *reader, const uint8_t *bytes, size_t size);

void frame_reader_free(struct frame_reader *reader);

/* Packs a message into a new buffer of frames. */
int frames_pack(struct ttrpc_header header, const ProtobufCMessage *message, uint8_t **frames,
		size_t *size);
