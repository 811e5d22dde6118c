#include "probes/kinds/shared/sql.h"

#include <mariadb/errmsg.h>
#include <mariadb/mysql.h>
#include <mariadb/mysqld_error.h>

#include "api/base/text.h"
#include "api/settings/programs.h"
#include "probes/confine/files.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/library.h"
#include "probes/kinds/shared/login.h"

#define FUNCTIONS(X)                \
	X(mysql_client_find_plugin) \
	X(mysql_close)              \
	X(mysql_errno)              \
	X(mysql_error)              \
	X(mysql_fetch_row)          \
	X(mysql_free_result)        \
	X(mysql_init)               \
	X(mysql_num_fields)         \
	X(mysql_options)            \
	X(mysql_query)              \
	X(mysql_real_connect)       \
	X(mysql_use_result)

/* A server may ask for any plugin. These three are loaded beforehand. */
#define LOGIN_PLUGINS "mysql_native_password,caching_sha2_password,client_ed25519"
#define AUTHENTICATION_PLUGIN 2

/* Well above what the probe's statements return, and a bound on what a server can cost it. */
#define PACKET_MAX_SIZE MIB
#define ROWS_MAX 20000

static struct {
	FUNCTIONS(LIBRARY_MEMBER)
} lib;

static MYSQL *connection;
static char *password;
static struct sql_usage usage;

/* A copy that brings its own libraries, as the DaemonSet's does, has their plugins beside them. */
static void find_plugins(void)
{
	const struct path path = sibling_path("../lib/pageqos-mariadb");

	if (access(path.text, F_OK) == 0)
		setenv("MARIADB_PLUGIN_DIR", path.text, true);
}

int sql_prepare(_unused_ const struct probe_url *url, struct error *error)
{
	static const char *const names[] = { FUNCTIONS(LIBRARY_NAME) NULL };
	int r = library_load(MARIADB_LIBRARY, names, &lib, error);
	MYSQL *scratch = r < 0 ? NULL : lib.mysql_init(NULL);

	if (!scratch)
		return r ?: error_set(error, -ENOMEM, "Cannot set libmariadb up");
	find_plugins();
	/* Finding a plugin loads it. One that is missing only matters if the server asks for it. */
	lib.mysql_client_find_plugin(scratch, "caching_sha2_password", AUTHENTICATION_PLUGIN);
	lib.mysql_client_find_plugin(scratch, "client_ed25519", AUTHENTICATION_PLUGIN);
	lib.mysql_close(scratch);
	return 0;
}

static void disconnect(void)
{
	if (connection)
		lib.mysql_close(TAKE_PTR(connection));
}

/* The text is the server's, and might repeat the password. */
static int fail(const char *doing, struct error *error)
{
	unsigned int code = lib.mysql_errno(connection);
	const char *text = lib.mysql_error(connection);

	if (password && password[0] && strstr(text, password))
		return error_set(error, -EIO, "%s: error %u", doing, code);
	return error_set(error, -EIO, "%s: %s", doing, printable(text).text);
}

static int set_options(bool by_socket, my_bool uses_tls, struct error *error)
{
	unsigned int protocol = by_socket ? MYSQL_PROTOCOL_SOCKET : MYSQL_PROTOCOL_TCP;
	unsigned int timeout_sec = TIMEOUT_SEC, off = 0;
	my_bool verifies = false;
	size_t packet_size = PACKET_MAX_SIZE;

	if (lib.mysql_options(connection, MYSQL_OPT_PROTOCOL, &protocol) ||
	    lib.mysql_options(connection, MYSQL_OPT_LOCAL_INFILE, &off) ||
	    lib.mysql_options(connection, MYSQL_OPT_SSL_ENFORCE, &uses_tls) ||
	    lib.mysql_options(connection, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &verifies) ||
	    lib.mysql_options(connection, MARIADB_OPT_RESTRICTED_AUTH, LOGIN_PLUGINS) ||
	    lib.mysql_options(connection, MYSQL_OPT_MAX_ALLOWED_PACKET, &packet_size) ||
	    lib.mysql_options(connection, MYSQL_OPT_CONNECT_TIMEOUT, &timeout_sec) ||
	    lib.mysql_options(connection, MYSQL_OPT_READ_TIMEOUT, &timeout_sec) ||
	    lib.mysql_options(connection, MYSQL_OPT_WRITE_TIMEOUT, &timeout_sec))
		return error_set(error, -EOPNOTSUPP, "This probe needs libmariadb 3.3 or newer");
	return 0;
}

/* Returns -EPROTO if it was TLS that failed. */
static int log_in(const struct probe_url *url, bool uses_tls, struct error *error)
{
	const char *host = url->host;
	const struct path socket = url_path(url);
	int r;

	connection = lib.mysql_init(NULL);
	if (!connection)
		return error_errno(error, -ENOMEM, "Cannot connect");
	r = set_options(!host, (my_bool)uses_tls, error);
	if (r == 0 && !lib.mysql_real_connect(connection, host, url->user ?: LOGIN_DEFAULT_USER,
					      password ?: "", NULL, url->port,
					      host ? NULL : socket.text, 0)) {
		unsigned int code = lib.mysql_errno(connection);

		r = fail(login_failure(password, code == ER_ACCESS_DENIED_ERROR), error);
		r = code == CR_SSL_CONNECTION_ERROR ? -EPROTO : r;
	}
	if (r < 0)
		disconnect();
	return r;
}

int sql_connect(const struct probe_url *url, struct error *error)
{
	int r;

	if (connection)
		return 0;
	usage = (struct sql_usage){};
	/* A server that requires TLS may say no more than "Access denied", so that is tried first.
	 */
	r = login_read(url, &password, error) ?: log_in(url, url->host, error);
	if (r == -EPROTO)
		r = log_in(url, false, error);
	return r < 0 ? r : 1;
}

static int read_rows(sql_row_fn *take, void *userdata)
{
	MYSQL_RES *result = lib.mysql_use_result(connection);
	size_t rows = 0;

	if (!result)
		return 0;
	for (MYSQL_ROW row; (row = lib.mysql_fetch_row(result));) {
		const char *texts[SQL_COLUMNS_MAX];

		/* Freeing the result would read the rest, so only ending the process gets away. */
		if (++rows > ROWS_MAX)
			return -E2BIG;
		for (unsigned int i = 0; i < SQL_COLUMNS_MAX; i++)
			texts[i] = i < lib.mysql_num_fields(result) && row[i] ? row[i] : "";
		if (take)
			take(userdata, texts);
	}
	lib.mysql_free_result(result);
	return 0;
}

int sql_query(const char *statement, sql_row_fn *take, void *userdata, struct error *error)
{
	uint64_t start_usec = now_usec();
	unsigned int code;
	double usec;
	int r;

	if (!connection)
		return error_set(error, -ENOTCONN, "The connection is gone");
	if (lib.mysql_query(connection, statement) == 0 && read_rows(take, userdata) < 0)
		return error_set(error, -E2BIG, "The server sent more than %d rows", ROWS_MAX);
	usec = (double)(now_usec() - start_usec);
	usage.recent_usec[usage.statements++ % SQL_RECENT_MAX] = usec;
	usage.usec += usec;

	code = lib.mysql_errno(connection);
	if (code == 0)
		return 0;
	r = fail("A query failed", error);
	if (code < CR_MIN_ERROR)
		return -EACCES;
	disconnect();
	return r;
}

struct sql_usage sql_usage(void)
{
	return usage;
}
