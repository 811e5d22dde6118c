/* Taking members out of a JSON text, while every other byte stays. */
#pragma once

#include "api/base/error.h"

#define JSON_SPACES " \t\r\n"

/* Takes out every member that pattern names, in place. text must be valid to its end. */
int json_cut(char *text, const char *pattern, struct error *error);
