/* What logging in to any database takes. */
#pragma once

#include "api/settings/probe_url.h"

#define LOGIN_DEFAULT_USER "pageqos"

/* Checks that the URL's socket is there, and replaces *password with its file's, or with NULL. */
int login_read(const struct probe_url *url, char **password, struct error *error);

/* "Cannot log in", and what is odd about a password that the server has denied. */
const char *login_failure(const char *password, bool is_denied);
