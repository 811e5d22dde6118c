/* One picture of `pageqos top`. */
#pragma once

#include "api/cli/screen.h"
#include "api/protocol/client.h"

/* No line is wider than the screen, and there are fewer than it has rows. */
int top_screen_print(const Pageqos__Status *status, const struct screen *screen, FILE *out,
		     struct error *error);
