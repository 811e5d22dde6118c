/* What the hook finds out about a container beyond its bundle. */
#pragma once

#include "api/protocol/identity.h"

/* The name that its user knows it by, else the start of its id. NULL when memory is short. */
char *identity_name(const struct bundle *bundle, const char *id);
