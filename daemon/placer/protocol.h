/* Between the daemon and a placer. */
#pragma once

#include "api/util.h"

/* A report has up to 256 slices, each with a directory of up to 255 bytes. */
#define PLACER_REPORT_MAX_SIZE (128 * KIB)
