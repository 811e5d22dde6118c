/* The probe setting. Its address and its paths are the container's own. */
#pragma once

#include "api/base/error.h"

enum probe_kind {
	PROBE_MYSQL,
	PROBE_HTTP,
	PROBE_HTTPS,
	PROBE_ACCESSLOG,
	PROBE_PROMETHEUS,
	PROBE_FILE,
};

/* What the URL leaves out is NULL. */
struct probe_url {
	enum probe_kind kind;
	/* A numeric loopback address. */
	const char *host;
	uint16_t port;
	/* Without its first slash. For http and https, with the query. */
	const char *path;
	const char *user;
	const char *password_file;
	const char *histogram;
};

/* Cuts text up, and points into it. An error says what is wrong, in words that follow the value. */
int probe_url_parse(char *text, struct probe_url *url, struct error *error);

/* Whether the text, valid or not, seems to hold a password, and so must never be shown. */
bool probe_url_has_password(const char *text);
