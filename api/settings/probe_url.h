/* The probe setting. Its address and its paths are the container's own. */
#pragma once

#include "api/base/error.h"

/*
 * The table of kinds. A row has the kind's name; the URL's scheme; the name of its code, which is
 * CODE_kind in probes/kinds/CODE.c; its default port, or 0 if it reads a file; whether it takes a
 * socket's path in place of an address and a path; its query's parameters, or NULL if the query is
 * the server's; and the URL's form for messages.
 */
#define PROBE_KINDS(X)                                                           \
	X(MYSQL, "mysql", mysql, 3306, true, "user password-file",               \
	  "mysql://127.0.0.1:PORT?user=USER&password-file=/PATH, or "            \
	  "mysql:///SOCKET with the same query")                                 \
	X(HTTP, "http", http, 80, false, NULL, "http://127.0.0.1:PORT/PATH")     \
	X(HTTPS, "https", http, 443, false, NULL, "https://127.0.0.1:PORT/PATH") \
	X(ACCESSLOG, "accesslog", accesslog, 0, false, "", "accesslog:///PATH")  \
	X(PROMETHEUS, "prometheus", prometheus, 80, false, "histogram",          \
	  "prometheus://127.0.0.1:PORT/PATH?histogram=NAME")                     \
	X(FILE, "file", file, 0, false, "", "file:///PATH")

#define PROBE_KIND_NAME(name, ...) PROBE_##name,

enum probe_kind {
	PROBE_KINDS(PROBE_KIND_NAME)
};

/* What the URL leaves out is NULL. */
struct probe_url {
	enum probe_kind kind;
	/* A numeric loopback address. */
	const char *host;
	uint16_t port;
	/* Without its first slash. For http and https, with the query. */
	const char *path;
	bool is_socket;
	const char *user;
	const char *password_file;
	const char *histogram;
};

/* Cuts text up, and points into it. An error says what is wrong, in words that follow the value. */
int probe_url_parse(char *text, struct probe_url *url, struct error *error);

/* Whether the text, valid or not, seems to hold a password, and so must never be shown. */
bool probe_url_has_password(const char *text);
