/* Files that another program writes anew, so that an edit of them would not last. */
#pragma once

#include "api/base/error.h"

/* Fails for such a file of containerd's, and says where the runtime belongs. path may be NULL. */
int check_not_generated(const char *path, const char *text, struct error *error);
