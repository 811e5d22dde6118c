/* What a container is called, which its bundle does not always say. */
#pragma once

#include "api/settings/bundle.h"

/* The name that its user knows it by, else the start of its id. NULL when memory is short. */
char *container_name(const struct bundle *bundle, const char *id);
