/* The Unix socket. No client can make the event loop wait. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/serve/service.h"

struct server;

/* Takes over the socket's path. */
int socket_start(sd_event *event, const struct service *service, struct server **server);

void socket_stop(struct server *server);
DEFINE_CLEANUP(struct server *, socket_stop)
