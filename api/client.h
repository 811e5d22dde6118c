/* The client's side of the socket: one request and one response per connection. */
#pragma once

#include <sys/un.h>

#include "api/error.h"
#include "api/pageqos.pb-c.h"

#define PROTOCOL_VERSION 1

/* A message is preceded by its length, in 4 bytes of network order. */
#define FRAME_HEADER_SIZE 4
#define REQUEST_MAX_SIZE (256 * KIB)
#define RESPONSE_MAX_SIZE (64 * MIB)

/* Packs a message and its header into a new buffer. */
int frame_pack(const ProtobufCMessage *message, uint8_t **frame, size_t *size);

size_t frame_body_size(const uint8_t *header);

int socket_address(struct sockaddr_un *address);

/*
 * Sets the request's version, sends it and waits for the response, for timeout_usec in all. An
 * error in the response is returned as an error. response may be NULL.
 */
int client_call(Pageqos__Request *request, uint64_t timeout_usec, Pageqos__Response **response,
		struct error *error);

void response_free(Pageqos__Response *response);
DEFINE_CLEANUP(Pageqos__Response *, response_free)
#define _cleanup_response_ _cleanup_(response_freep)
