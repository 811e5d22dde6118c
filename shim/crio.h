/* Under CRI-O, the wrapper runs the runtime that CRI-O's packages would. */
#pragma once

#include "api/base/file.h"

/* Returns false unless the call is CRI-O's, that runtime is there, and runc has no claim on it. */
bool crio_find_runtime(char *const *argv, struct path *runtime);
