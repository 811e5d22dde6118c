/* The client's side of the socket: one request and one response per connection. */
#pragma once

#include <sys/un.h>

#include "api/base/error.h"
#include "api/protocol/message.h"

#define PROTOCOL_VERSION 1

/* A message is preceded by its length, in 4 bytes of network order. */
#define FRAME_HEADER_SIZE 4
#define REQUEST_MAX_SIZE (256 * KIB)
#define RESPONSE_MAX_SIZE (64 * MIB)

/* A packed ProbeReport has at most this many bytes. */
#define REPORT_MAX_SIZE 4096

/* A report has up to 256 slices, each with a directory of up to 255 bytes. */
#define PLACER_REPORT_MAX_SIZE (128 * KIB)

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

/* For a person at a terminal. */
#define CLIENT_TIMEOUT_USEC (5 * USEC_PER_SEC)

/* Sends a request whose response carries a status. */
int ask_daemon(Pageqos__Request *request, Pageqos__Response **response, struct error *error);

/* container is a name, an id or the start of one, or "" for all. */
int ask_status(const char *container, Pageqos__Response **response, struct error *error);

/* The command is SET, for a managed container, or ADD, for a unit. */
int ask_to_set(Pageqos__Request__CommandCase command, const char *name, Pageqos__Setting **settings,
	       size_t n_settings, Pageqos__Response **response, struct error *error);

/* Returns -ENOENT if no such unit has been added. */
int ask_remove(const char *unit, struct error *error);

/* It has no engine, and its id is the path of its cgroup. */
static inline bool is_unit(const Pageqos__ContainerStatus *container)
{
	return streq(container->id, container->cgroup);
}
