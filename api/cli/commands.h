/* Each command gets the words after its name, and returns 0 or a negative errno value. */
#pragma once

#include "api/base/error.h"

/* Returned by a command whose arguments do not fit its usage line. */
#define BAD_USAGE (-4096)

int command_add(int argc, char **argv, struct error *error);
int command_check(int argc, char **argv, struct error *error);
int command_doctor(int argc, char **argv, struct error *error);
int command_explain(int argc, char **argv, struct error *error);
int command_remove(int argc, char **argv, struct error *error);
int command_set(int argc, char **argv, struct error *error);
int command_setup(int argc, char **argv, struct error *error);
int command_status(int argc, char **argv, struct error *error);
int command_top(int argc, char **argv, struct error *error);
