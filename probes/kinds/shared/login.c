#include "probes/kinds/shared/login.h"

#include "api/base/parse.h"
#include "probes/confine/files.h"

int login_read(const struct probe_url *url, char **password, struct error *error)
{
	struct stat status;
	int r = url->host ? 0 : files_stat(url_path(url).text, &status, error);

	free(TAKE_PTR(*password));
	return r == 0 && url->password_file ? files_read_text(url->password_file, password, error) :
					      r;
}

/* A password may hold any of these, so they are sent, and named only once it has been refused. */
const char *login_failure(const char *password, bool is_denied)
{
	_cleanup_free_ char *copy = password && is_denied ? strdup(password) : NULL;

	if (copy &&
	    (!streq(trim(copy), password) || strpbrk(password, "\r\n") || !is_utf8(password)))
		return "Cannot log in; the password file has spaces around the password, a second "
		       "line, or bytes that are not UTF-8";
	return "Cannot log in";
}
