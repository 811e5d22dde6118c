/*
 * The containers of `pageqos status` in a pipe. Programs read this, so its columns, their order,
 * the whole names and the number of lines all stay as they were released.
 */
#pragma once

#include "api/protocol/client.h"

void status_listing_print(const Pageqos__Status *status);
