/* The probe setting. Its address and its paths are the container's own. */
#pragma once

#include "api/base/error.h"

#define POSTGRES_FORM                                                     \
	"postgres://127.0.0.1:PORT/DB?user=USER&password-file=/PATH, or " \
	"postgres:///SOCKET-DIR with the same query"

/*
 * The table of kinds. A row has the kind's name; the URL's scheme; the name of its code, which is
 * CODE_kind in probes/kinds/CODE.c; its default port, or 0 if it reads a file; what else its URL
 * may have; its query's own parameters; and the URL's form for messages.
 */
#define PROBE_KINDS(X)                                                                \
	X(MYSQL, "mysql", mysql, 3306, URL_SOCKET, "user password-file",              \
	  "mysql://127.0.0.1:PORT?user=USER&password-file=/PATH, or "                 \
	  "mysql:///SOCKET with the same query")                                      \
	X(POSTGRES, "postgres", postgres, 5432, URL_SOCKET | URL_PATH,                \
	  "user password-file dbname", POSTGRES_FORM)                                 \
	X(POSTGRESQL, "postgresql", postgres, 5432, URL_SOCKET | URL_PATH,            \
	  "user password-file dbname", POSTGRES_FORM)                                 \
	X(HTTP, "http", http, 80, URL_PATH, NULL, "http://127.0.0.1:PORT/PATH")       \
	X(HTTPS, "https", http, 443, URL_PATH, NULL, "https://127.0.0.1:PORT/PATH")   \
	X(ACCESSLOG, "accesslog", accesslog, 0, 0, "field unit",                      \
	  "accesslog:///PATH?field=NAME-OR-NUMBER&unit=ms")                           \
	X(PROMETHEUS, "prometheus", prometheus, 80, URL_PATH | URL_OTHER_PARAMETERS,  \
	  "histogram unit",                                                           \
	  "prometheus://127.0.0.1:PORT/PATH?histogram=NAME{LABEL=\"VALUE\"}&unit=ms") \
	X(FILE, "file", file, 0, 0, "", "file:///PATH")

enum url_part {
	/* A socket's path in place of the address. */
	URL_SOCKET = 1 << 0,
	/* A path after the address. */
	URL_PATH = 1 << 1,
	/* Parameters for the server among its own. A kind without any own passes its whole query.
	 */
	URL_OTHER_PARAMETERS = 1 << 2,
};

#define OTHER_PARAMETERS_MAX 16

#define PROBE_KIND_NAME(name, ...) PROBE_##name,

enum probe_kind {
	PROBE_KINDS(PROBE_KIND_NAME)
};

/* What the URL leaves out is NULL or 0. */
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
	const char *dbname;
	/* These two have their %XX decoded. */
	const char *histogram;
	const char *field;
	double unit_usec;
	/* For the server, as they were written. */
	const char *others[OTHER_PARAMETERS_MAX];
	size_t n_others;
};

/* Cuts text up, and points into it. An error says what is wrong, in words that follow the value. */
int probe_url_parse(char *text, struct probe_url *url, struct error *error);

/* Whether the text, valid or not, seems to hold a password, and so must never be shown. */
bool probe_url_has_password(const char *text);
