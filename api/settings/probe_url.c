#include "api/settings/probe_url.h"

#include <arpa/inet.h>
#include <errno.h>
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"

static const struct scheme {
	const char *name;
	/* 0 for a kind that reads a file. */
	uint16_t default_port;
	const char *form;
} schemes[] = {
	[PROBE_MYSQL] = { "mysql", 3306,
			  "mysql://127.0.0.1:PORT?user=USER&password-file=/PATH, or "
			  "mysql:///SOCKET with the same query" },
	[PROBE_HTTP] = { "http", 80, "http://127.0.0.1:PORT/PATH" },
	[PROBE_HTTPS] = { "https", 443, "https://127.0.0.1:PORT/PATH" },
	[PROBE_ACCESSLOG] = { "accesslog", 0, "accesslog:///PATH" },
	[PROBE_PROMETHEUS] = { "prometheus", 80,
			       "prometheus://127.0.0.1:PORT/PATH?histogram=NAME" },
	[PROBE_FILE] = { "file", 0, "file:///PATH" },
};

/* Whether the text starts with HOST:PORT or HOST, up to the end of a URL's authority. */
static bool starts_with_address(const char *text)
{
	struct short_text authority = printable_bytes(text, strcspn(text, "/?"));
	uint16_t port = 0;
	char *host;

	return !strchr(authority.text, '@') && parse_host_port(authority.text, &host, &port) == 0;
}

bool probe_url_has_password(const char *text)
{
	static const char *const parameters[] = { "password=", "passwd=", "pass=", "pwd=" };
	const char *separator = strstr(text, "://");

	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++)
		if (strcasestr(text, parameters[i]))
			return true;
	return strchr(text, '@') && !starts_with_address(separator ? separator + 3 : text);
}

static bool is_loopback(const char *host)
{
	struct in6_addr six;
	struct in_addr four;

	if (inet_pton(AF_INET, host, &four) == 1)
		return ntohl(four.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
	if (inet_pton(AF_INET6, host, &six) == 1)
		return memcmp(&six, &in6addr_loopback, sizeof(six)) == 0;
	return strcasecmp(host, "localhost") == 0;
}

static const char **query_slot(struct probe_url *url, const char *name)
{
	if (url->kind == PROBE_MYSQL && strcasecmp(name, "user") == 0)
		return &url->user;
	if (url->kind == PROBE_MYSQL && strcasecmp(name, "password-file") == 0)
		return &url->password_file;
	if (url->kind == PROBE_PROMETHEUS && strcasecmp(name, "histogram") == 0)
		return &url->histogram;
	return NULL;
}

static bool parse_query(char *query, struct probe_url *url)
{
	for (char *value; (value = strsep(&query, "&"));) {
		const char **slot = query_slot(url, strsep(&value, "="));

		if (!slot || *slot || !value || !value[0])
			return false;
		*slot = value;
	}
	return (!url->password_file || is_confined_path(url->password_file)) &&
	       (url->kind != PROBE_PROMETHEUS || url->histogram);
}

/* Takes what follows "://". */
static bool parse_parts(char *text, struct probe_url *url)
{
	bool is_web = url->kind == PROBE_HTTP || url->kind == PROBE_HTTPS;
	char *query = is_web ? NULL : strchr(text, '?');
	char *slash, *host;

	if (query)
		*query++ = '\0';
	if (!parse_query(query, url))
		return false;

	if (text[0] == '/') {
		url->path = text + 1;
		return (url->kind == PROBE_MYSQL || schemes[url->kind].default_port == 0) &&
		       text[1] && is_confined_path(text);
	}

	slash = strchr(text, '/');
	if (slash) {
		*slash = '\0';
		url->path = slash + 1;
	}
	url->port = schemes[url->kind].default_port;
	if (url->port == 0 || parse_host_port(text, &host, &url->port) < 0 || !host[0])
		return false;
	url->host = host;
	return !url->path || !url->path[0] || (url->kind != PROBE_MYSQL && !strchr(url->path, ' '));
}

int probe_url_parse(char *text, struct probe_url *url, struct error *error)
{
	char *separator = strstr(text, "://");
	size_t kind = 0;

	if (probe_url_has_password(text))
		return error_set(
			error, -EINVAL,
			"holds a login or a password; give ?user=USER&password-file=/PATH");
	if (separator)
		*separator = '\0';
	while (kind < ARRAY_SIZE(schemes) && strcasecmp(text, schemes[kind].name) != 0)
		kind++;
	if (!separator || kind == ARRAY_SIZE(schemes))
		return error_set(error, -EINVAL,
				 "does not start with mysql://, http://, https://, accesslog://, "
				 "prometheus:// or file://");

	*url = (struct probe_url){ .kind = (enum probe_kind)kind };
	if (!parse_parts(separator + 3, url))
		return error_set(error, -EINVAL, "is not of the form %s, with no \"..\" in a path",
				 schemes[kind].form);
	if (url->host && !is_loopback(url->host))
		return error_set(
			error, -EINVAL,
			"is not on the container's own loopback: 127.0.0.1, [::1] or localhost");
	/* So that no probe needs a resolver, or believes the container's /etc/hosts. */
	if (url->host && strcasecmp(url->host, "localhost") == 0)
		url->host = "127.0.0.1";
	return 0;
}
