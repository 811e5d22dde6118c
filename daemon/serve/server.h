/* The Unix socket. No client can make the event loop wait. */
#pragma once

#include "daemon/tick.h"

struct server;

/* Takes over the socket's path. */
int server_start(sd_event *event, struct node *node, struct server **server);

void server_stop(struct server *server);
DEFINE_CLEANUP(struct server *, server_stop)
