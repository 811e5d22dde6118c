#pragma once

#include "api/protocol/client.h"

/* Sends a name and its KEY=VALUE words as that request, and prints what is not in force. */
int send_settings(Pageqos__Request__CommandCase command, int argc, char **argv,
		  struct error *error);
