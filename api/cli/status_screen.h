/* The containers of `pageqos status` on a terminal: a table that fits it, and a summary. */
#pragma once

#include "api/cli/screen.h"
#include "api/protocol/client.h"

/* Returns 0 or -ENOMEM. */
int status_screen_print(const Pageqos__Status *status, const struct screen *screen);
