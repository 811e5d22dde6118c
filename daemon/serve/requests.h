/* The commands of the socket protocol. */
#pragma once

#include "daemon/serve/service.h"

/* Carries out a packed request from that user, and returns the response in a new frame. */
int request_serve(const struct service *service, uid_t user, const uint8_t *packed, size_t size,
		  uint8_t **frame, size_t *frame_size);
