#include "probes/kinds/shared/pq.h"

#include <postgresql/libpq-fe.h>

#include "api/base/parse.h"
#include "api/settings/programs.h"
#include "probes/confine/files.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/library.h"
#include "probes/kinds/shared/login.h"

#define FUNCTIONS(X)         \
	X(PQclear)           \
	X(PQconnectdbParams) \
	X(PQerrorMessage)    \
	X(PQexecPrepared)    \
	X(PQfinish)          \
	X(PQgetvalue)        \
	X(PQnfields)         \
	X(PQntuples)         \
	X(PQprepare) X(PQresultStatus) X(PQserverVersion) X(PQsetNoticeProcessor) X(PQstatus)

/* The one that every server starts with. The statistics are the same from any. */
#define DEFAULT_DATABASE "postgres"
#define SOCKET_PREFIX "/.s.PGSQL."

static struct {
	FUNCTIONS(LIBRARY_MEMBER)
} lib;

static PGconn *connection;
static char *password;
static double statements;

int pq_prepare(_unused_ const struct probe_url *url, struct error *error)
{
	static const char *const names[] = { FUNCTIONS(LIBRARY_NAME) NULL };
	int r = library_load(POSTGRES_LIBRARY, names, &lib, error);

	/* Its variables could name another server. With a home it asks for no user's entry. */
	clearenv();
	setenv("HOME", "/nonexistent", true);
	return r;
}

void pq_disconnect(void)
{
	if (connection)
		lib.PQfinish(TAKE_PTR(connection));
}

/* libpq's own words come first, and the server's reason after "FATAL:" or "ERROR:". */
static int fail(const char *doing, struct error *error)
{
	const char *text = lib.PQerrorMessage(connection);
	const char *reason = strstr(text, "FATAL:") ?: strstr(text, "ERROR:");

	if (password && password[0] && strstr(text, password))
		text = "The server's message repeats the password";
	else if (reason)
		text = strchr(reason, ':') + 1;
	text += strspn(text, " ");
	error_set(error, -EIO, "%s: %s", doing, printable_bytes(text, strcspn(text, "\n")).text);
	pq_disconnect();
	return -EIO;
}

static void ignore_notice(_unused_ void *userdata, _unused_ const char *message)
{
}

static PGconn *log_in(const struct probe_url *url)
{
	struct path directory = url_path(url);
	char *socket = url->host ? NULL : strstr(directory.text, SOCKET_PREFIX);
	const struct short_text port = socket ? format_text("%s", socket + strlen(SOCKET_PREFIX)) :
						format_text("%u", url->port ?: 5432);
	const char *database = url->host && url->path && url->path[0] ? url->path : url->dbname;
	const struct short_text timeout = format_text("%d", TIMEOUT_SEC);
	const struct short_text options = format_text(
		"-c statement_timeout=%ds -c search_path=pg_catalog -c jit=off", TIMEOUT_SEC);
	const char *const keys[] = { url->host ? "hostaddr" : "host",
				     "port",
				     "user",
				     "password",
				     "dbname",
				     "application_name",
				     "connect_timeout",
				     "options",
				     "gssencmode",
				     NULL };
	const char *const values[] = { url->host ?: directory.text,
				       port.text,
				       url->user ?: LOGIN_DEFAULT_USER,
				       password,
				       database ?: DEFAULT_DATABASE,
				       PROBE_NAME,
				       timeout.text,
				       options.text,
				       "disable",
				       NULL };

	if (socket)
		socket[socket == directory.text] = '\0';
	/* The database's name is no connection string. */
	return lib.PQconnectdbParams(keys, values, false);
}

int pq_connect(const struct probe_url *url, struct error *error)
{
	int r;

	if (connection)
		return 0;
	/* libpq would take what follows for a further host. */
	if (url->is_socket && strchr(url->path, ','))
		return error_set(error, -EINVAL, "libpq cannot take a socket's path with a comma");
	r = login_read(url, &password, error);
	if (r < 0)
		return r;
	connection = log_in(url);
	if (!connection)
		return error_errno(error, -ENOMEM, "Cannot connect");
	if (lib.PQstatus(connection) != CONNECTION_OK)
		return fail(login_failure(password, strstr(lib.PQerrorMessage(connection),
							   "password authentication")),
			    error);
	lib.PQsetNoticeProcessor(connection, ignore_notice, NULL);
	statements = 0;
	return 1;
}

int pq_version(void)
{
	return lib.PQserverVersion(connection);
}

int pq_prepare_statement(const struct pq_statement *statement, struct error *error)
{
	PGresult *result = lib.PQprepare(connection, statement->name, statement->text, 0, NULL);
	bool is_ok = lib.PQresultStatus(result) == PGRES_COMMAND_OK;

	statements++;
	lib.PQclear(result);
	return is_ok ? 0 : fail("A query failed", error);
}

int pq_run(const struct pq_statement *statement,
	   void (*take)(void *userdata, const char *const *row), void *userdata,
	   struct error *error)
{
	PGresult *result = lib.PQexecPrepared(connection, statement->name, 0, NULL, NULL, NULL, 0);
	bool is_ok = lib.PQresultStatus(result) == PGRES_TUPLES_OK;

	statements++;
	for (int row = 0; is_ok && row < lib.PQntuples(result); row++) {
		const char *texts[PQ_COLUMNS_MAX];

		for (int column = 0; column < PQ_COLUMNS_MAX; column++)
			texts[column] = column < lib.PQnfields(result) ?
						lib.PQgetvalue(result, row, column) :
						"";
		take(userdata, texts);
	}
	lib.PQclear(result);
	return is_ok ? 0 : fail("A query failed", error);
}

double pq_statements(void)
{
	return statements;
}
